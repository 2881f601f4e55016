"""Trial tables, read as people and spreadsheets save them."""
