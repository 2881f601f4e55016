"""Lab Streaming Layer: discovery, inlets and outlets; channel roles; event types."""
