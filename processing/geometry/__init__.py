"""Covariance matrices and their affine-invariant geometry."""
