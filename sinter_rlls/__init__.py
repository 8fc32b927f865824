"""List belief-propagation decoders for Stim and sinter."""

__version__ = "0.1.0"
