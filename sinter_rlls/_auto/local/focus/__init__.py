"""Which parts the search looks at: the focus, its growth, and the region that one step works on."""
