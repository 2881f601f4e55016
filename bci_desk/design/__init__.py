"""A study that is defined once: its days, conditions, counterbalancing and questions."""
