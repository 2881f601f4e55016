"""Tables as people and spreadsheets save them: their cells, and the numbers in those."""
