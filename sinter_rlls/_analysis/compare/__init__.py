"""`compare_decoders`: several decoders on the same shots."""
