"""Made-up test material: noises, mixtures, digit strings and synthetic voices."""
