"""Arrays on the stand-in for a CUDA device, whose memory is the host's. NumPy makes their capsules."""

import ctypes

import numpy as np

CPU, CUDA, BFLOAT = 1, 2, 4
# The offsets of the device's type and number, and of the type's code, in a `DLTensor`.
DEVICE_TYPE, DEVICE_NUMBER, TYPE_CODE = 8, 12, 20

pointer_of = ctypes.pythonapi.PyCapsule_GetPointer
pointer_of.restype, pointer_of.argtypes = ctypes.c_void_p, [ctypes.py_object, ctypes.c_char_p]


def moved(capsule, device, code=None):
    tensor = pointer_of(capsule, b"dltensor")
    ctypes.c_int32.from_address(tensor + DEVICE_TYPE).value = device[0]
    ctypes.c_int32.from_address(tensor + DEVICE_NUMBER).value = device[1]
    if code is not None:
        ctypes.c_uint8.from_address(tensor + TYPE_CODE).value = code
    return capsule


class OnDevice:
    """A NumPy array that says that it lies on a CUDA device. It notes the streams that it is asked for."""

    def __init__(self, array, number=0, code=None):
        self.array, self.number, self.code, self.streams = array, number, code, []

    def __dlpack_device__(self):
        return CUDA, self.number

    def __dlpack__(self, stream=None, **_):
        self.streams.append(stream)
        return moved(self.array.__dlpack__(), self.__dlpack_device__(), self.code)


class OnHost:
    """A device's array that says that it lies on the host."""

    def __init__(self, array):
        self.array = array

    def __dlpack_device__(self):
        return CPU, 0

    def __dlpack__(self, **_):
        return moved(self.array.__dlpack__(stream=1), (CPU, 0))


def view(array):
    """A device's array as one of NumPy, without a copy."""
    assert array.__dlpack_device__()[0] == CUDA
    return np.from_dlpack(OnHost(array))


def tally(thing):
    """How often the stand-in has done something."""
    function = ctypes.CDLL("libcuda.so").stand_in_tally
    function.restype = ctypes.c_size_t
    return function(thing.encode())


def has_context():
    """Whether a context is current on this thread."""
    context = ctypes.c_void_p()
    ctypes.CDLL("libcuda.so").cuCtxGetCurrent(ctypes.byref(context))
    return context.value is not None
