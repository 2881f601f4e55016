"""One trial's life: predict, learn, score, outlive a restart, and replay."""
