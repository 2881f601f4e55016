"""The editor of a study's design. Each of its sections has a file."""
