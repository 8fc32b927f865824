"""What users hold: options that pickle, their presets, compiled decoders, and samplers."""
