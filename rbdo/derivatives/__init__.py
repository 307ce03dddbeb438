"""Formulas recorded once, differentiated by autograd's rules, and replayed as straight-line code."""
