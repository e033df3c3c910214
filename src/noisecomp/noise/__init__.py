"""Learning a noise from noisy speech, with a prior over clean speech and no decoder."""
