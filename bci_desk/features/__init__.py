"""From samples and events to trials: causal filters, epochs, and one recipe per paper."""
