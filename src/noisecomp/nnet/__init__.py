"""A pretrained encoder, and a network on it that scores the pdfs. Only trainer/ uses PyTorch."""
