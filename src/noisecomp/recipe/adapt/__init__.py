"""`noisecomp adapt --output`: a sequence of steps that teaches a model its site."""
