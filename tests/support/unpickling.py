"""Reading under NumPy 1 what was pickled under NumPy 2, which `pickle.loads` cannot."""

import io
import pickle

import numpy as np


def _bit_generator(kind):
    def set_state(self, state_and_seed):
        self.state = state_and_seed[0]

    # A state is accepted only by a class of the name that it holds.
    return type(kind.__name__, (kind,), {"__setstate__": set_state})()


_CONSTRUCTORS = {
    "__bit_generator_ctor": _bit_generator,
    "__generator_ctor": np.random.Generator,
    "__randomstate_ctor": np.random.RandomState,
}


class _FromNumPy2(pickle.Unpickler):
    def find_class(self, module, name):
        if module == "numpy.random._pickle":
            return _CONSTRUCTORS[name]
        return super().find_class(module.replace("numpy._core", "numpy.core"), name)


def load_released(content):
    if np.__version__.startswith("1."):
        return _FromNumPy2(io.BytesIO(content)).load()
    return pickle.loads(content)
