"""One reader for each format. `stacks.open_stack` chooses among them."""
