"""The part of nnet/ that needs PyTorch. It is imported only inside training jobs."""
