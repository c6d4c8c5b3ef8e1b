"""Has the kernel answer some system calls without carrying them out, through libseccomp.

That holds for this process, and for every program that it becomes or starts.
"""

import ctypes
import os
from collections.abc import Iterable
from typing import NamedTuple

_ALLOW, _RETURN_ERRNO, _MASKED_EQUAL = 0x7FFF0000, 0x00050000, 7
_OTHER_ARCHITECTURES, _NO_NEW_PRIVILEGES = 2, 3


class Answer(NamedTuple):
    call: str
    errno: int = 0
    """0 is success."""
    arguments: tuple[int, ...] = ()
    """Only calls with these arguments, counted from the second, are answered."""


class _Comparison(ctypes.Structure):
    """libseccomp's `scmp_arg_cmp`."""

    _fields_ = (
        ("argument", ctypes.c_uint),
        ("operator", ctypes.c_int),
        ("mask", ctypes.c_uint64),
        ("value", ctypes.c_uint64),
    )


def answer_calls(answers: Iterable[Answer]) -> None:
    """Needs to be root, if only of a sandbox. OSError if the library is missing."""
    library = ctypes.CDLL("libseccomp.so.2")
    library.seccomp_init.restype = ctypes.c_void_p
    rules = ctypes.c_void_p(library.seccomp_init(_ALLOW))
    library.seccomp_attr_set(rules, _NO_NEW_PRIVILEGES, 0)
    library.seccomp_attr_set(rules, _OTHER_ARCHITECTURES, _ALLOW)
    for call, errno, arguments in answers:
        tests = [_Comparison(n, _MASKED_EQUAL, 2**32 - 1, v) for n, v in enumerate(arguments, 1)]
        number = library.seccomp_syscall_resolve_name(call.encode())
        array = (_Comparison * len(tests))(*tests)
        library.seccomp_rule_add_array(rules, _RETURN_ERRNO | errno, number, len(tests), array)
    if code := -library.seccomp_load(rules):
        raise OSError(code, os.strerror(code))
