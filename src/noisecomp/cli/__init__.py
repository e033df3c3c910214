"""The noisecomp command. Heavy libraries load only inside the command that needs them."""
