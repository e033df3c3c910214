"""Lexicons, language models and the graphs made from them."""
