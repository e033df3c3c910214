"""The GMM/HMM: parameters, likelihoods, estimation, adaptation and storage."""
