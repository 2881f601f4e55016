"""What a paradigm draws on and listens to."""
