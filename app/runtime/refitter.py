"""Refits on a thread of their own, one at a time."""

from concurrent.futures import Future, ThreadPoolExecutor

from processing.decoders.base import Model
from protocols.engine.trainer import Trainer
from protocols.messages.array_archive import pack_arrays, unpack_arrays


class Refitter:
    """Fits a run's next model in the background."""

    def __init__(self, trainer: Trainer) -> None:
        self._trainer = trainer
        self._pool = ThreadPoolExecutor(1, "refit")
        self._under_way: Future[Model] | None = None

    def start(self) -> None:
        """Begin a refit, unless one is under way."""
        if self._under_way is None:
            job = self._trainer.fitting()
            # As replay will read it, down to the memory layout that decides BLAS's rounding.
            self._under_way = self._pool.submit(lambda: unpack_arrays(pack_arrays(job())))

    def collect(self, wait: bool) -> Model | None:
        """The new model, once. Raises whatever the fit raised."""
        if self._under_way is None or not (wait or self._under_way.done()):
            return None
        future, self._under_way = self._under_way, None
        return future.result()

    def close(self) -> None:
        """Abandon any refit without waiting for it."""
        self._pool.shutdown(wait=False)
