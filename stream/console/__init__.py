"""The review console: cases from the sink's database, and a person's decisions on them."""
