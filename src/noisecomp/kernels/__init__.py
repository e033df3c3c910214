"""The decorators, vector types and small matrices of compiled code."""
