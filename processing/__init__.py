"""Maths on arrays: filters, covariances, decoders, skill metrics, band power, artefacts."""
