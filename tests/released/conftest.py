from tests.analysis.conftest import undrawn

__all__ = ["undrawn"]
