"""Multilevel splitting: raise the noise, follow failures down again, and weigh what arrives."""
