"""The steps that teach a trained model its site. Each makes a new, whole model directory."""
