"""A stand-in for CuPy that computes with NumPy and enforces CuPy's rules.

Host and device arrays never mix, reductions stay on the device, indices wrap around, a failed
factorisation is silent unless asked not to be, memory runs out, and only functions that CuPy has
are offered.
"""

import threading
import weakref
from contextlib import contextmanager
from types import ModuleType, SimpleNamespace

import numpy as np
import scipy.linalg

_OF_ARRAYS = (
    "abs concatenate copyto diag einsum exp hstack isfinite isnan log log1p maximum minimum sign "
    "sqrt take where"
)
_METHODS = "all any argmax argmin copy diagonal max min ravel reshape sum"
_OPERATORS = "add sub mul truediv matmul pow and or rshift"


def _down(value):
    if isinstance(value, DeviceArray):
        return value.held
    if isinstance(value, np.ndarray):
        raise TypeError("a host array was given where a device array is needed")
    return type(value)(map(_down, value)) if type(value) in (list, tuple) else value


def _up(value):
    if isinstance(value, tuple):
        return tuple(map(_up, value))
    return DeviceArray(np.asarray(value)) if isinstance(value, np.ndarray | np.generic) else value


def _on_device(function):
    def call(*arguments, **keywords):
        with np.errstate(all="ignore"):
            return _up(function(*_down(arguments), **keywords))

    return call


class DeviceArray:
    __array_ufunc__ = None
    __hash__ = None

    #: The device whose memory new arrays take.
    device = None

    def __init__(self, held):
        self.held = held
        if self.device and held.base is None:
            self.device.allocate(held)

    def __array__(self, *arguments, **keywords):
        raise TypeError("implicit conversion to a NumPy array is not allowed")

    shape = property(lambda self: self.held.shape)
    size = property(lambda self: self.held.size)
    ndim = property(lambda self: self.held.ndim)
    T = property(lambda self: DeviceArray(self.held.T))

    def _wrapped(self, index):
        parts = list(_down(index if isinstance(index, tuple) else (index,)))
        for axis, part in enumerate(parts):
            if isinstance(part, np.ndarray) and part.dtype.kind in "iu" and part.size:
                parts[axis] = part % self.shape[axis]
        return tuple(parts)

    def __getitem__(self, index):
        return _up(self.held[self._wrapped(index)])

    def __setitem__(self, index, value):
        self.held[self._wrapped(index)] = _down(value)


for _name in ("len", "float", "int", "bool"):
    setattr(
        DeviceArray, f"__{_name}__", lambda self, name=_name: getattr(self.held, f"__{name}__")()
    )
for _name in [
    *_METHODS.split(),
    *(f"__{name}__" for name in ("neg", "invert", "eq", "ne", "lt", "le", "gt", "ge")),
    *(f"__{side}{name}__" for name in _OPERATORS.split() for side in ("", "r", "i")),
]:
    setattr(DeviceArray, _name, _on_device(getattr(np.ndarray, _name)))


class Device:
    """Keeps a log of what crosses to the device and back."""

    def __init__(self):
        self.free_bytes, self.has_driver = 1 << 30, True
        self.uploads, self.downloads = [], []
        self._live = {}
        DeviceArray.device = self
        self._state = threading.local()

    def left(self):
        return self.free_bytes - sum(self._live.values())

    def allocate(self, held):
        if id(held) not in self._live:
            if held.nbytes > self.left():
                raise MemoryError(f"the device has no {held.nbytes:,} bytes left")
            self._live[id(held)] = held.nbytes
            weakref.finalize(held, self._live.pop, id(held))

    def asarray(self, values, dtype=None):
        if isinstance(values, DeviceArray):
            return DeviceArray(np.asarray(values.held, dtype))
        self.uploads.append(np.array(values, dtype))
        return DeviceArray(self.uploads[-1].copy())

    def asnumpy(self, array):
        self.downloads.append(_down(array).copy())
        return self.downloads[-1]

    @contextmanager
    def errstate(self, linalg):
        self._state.raises = linalg == "raise"
        try:
            yield
        finally:
            self._state.raises = False

    def cholesky(self, matrix):
        try:
            return _up(np.linalg.cholesky(_down(matrix)))
        except np.linalg.LinAlgError:
            if getattr(self._state, "raises", False):
                raise
            return _up(np.tril(_down(matrix)))

    @staticmethod
    def solve_triangular(matrix, right, trans=0, lower=False):
        if not (isinstance(matrix, DeviceArray) and isinstance(right, DeviceArray)):
            raise np.linalg.LinAlgError("cupy.linalg only supports cupy.ndarray")
        return _up(
            scipy.linalg.solve_triangular(
                matrix.held, right.held.astype(matrix.held.dtype), trans, lower
            )
        )

    def device_count(self):
        if not self.has_driver:
            raise RuntimeError("cudaErrorInsufficientDriver: CUDA driver version is insufficient")
        return 1

    def modules(self):
        cupy, cupyx, linalg = (ModuleType(name) for name in ("cupy", "cupyx", "cupyx.scipy.linalg"))
        for name in (*_OF_ARRAYS.split(), "arange", "eye", "ones", "zeros"):
            setattr(cupy, name, _on_device(getattr(np, name)))
        cupy.asarray, cupy.asnumpy = self.asarray, self.asnumpy
        cupy.linalg = SimpleNamespace(
            cholesky=self.cholesky, eigh=_on_device(np.linalg.eigh), svd=_on_device(np.linalg.svd)
        )
        runtime = SimpleNamespace(
            getDeviceCount=self.device_count, memGetInfo=lambda: (self.left(), 1 << 34)
        )
        cupy.cuda = SimpleNamespace(runtime=runtime)
        cupy.get_default_memory_pool = lambda: SimpleNamespace(free_bytes=lambda: 0)
        cupy.ndarray = DeviceArray
        cupyx.errstate, linalg.solve_triangular = self.errstate, self.solve_triangular
        return {module.__name__: module for module in (cupy, cupyx, linalg)}
