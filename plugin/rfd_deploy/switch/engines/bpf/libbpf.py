"""The calls into libbpf that load the engine, attach it and reach its maps."""

import ctypes
import errno
import functools
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from ctypes import byref, c_char_p, c_int, c_size_t, c_uint32, c_uint64, c_void_p
from pathlib import Path
from typing import Any, TypeVar

from rfd_deploy.switch.engines.model import EngineUnavailableError

HASH, ARRAY = 1, 2

_TCX_INGRESS = 46
_CAP_SYS_ADMIN, _CAP_PERFMON = 21, 38
_LOG_BYTES = 2**16
_NEEDS_PRIVILEGE = "run as root, or with CAP_BPF, CAP_PERFMON and CAP_NET_ADMIN"

_SIGNATURES: dict[str, tuple[Any, ...]] = {
    "libbpf_set_print": (c_void_p, c_void_p),
    "bpf_object__open_mem": (c_void_p, c_char_p, c_size_t, c_void_p),
    "bpf_object__load": (c_int, c_void_p),
    "bpf_object__close": (None, c_void_p),
    "bpf_object__find_map_fd_by_name": (c_int, c_void_p, c_char_p),
    "bpf_object__find_program_by_name": (c_void_p, c_void_p, c_char_p),
    "bpf_program__set_log_buf": (c_int, c_void_p, c_void_p, c_size_t),
    "bpf_program__fd": (c_int, c_void_p),
    "bpf_link_create": (c_int, c_int, c_int, c_int, c_void_p),
    "bpf_map_create": (c_int, c_int, c_char_p, c_uint32, c_uint32, c_uint32, c_void_p),
    "bpf_map_lookup_elem": (c_int, c_int, c_void_p, c_void_p),
    "bpf_map_update_elem": (c_int, c_int, c_void_p, c_void_p, c_uint64),
    "bpf_map_delete_elem": (c_int, c_int, c_void_p),
    "bpf_map_update_batch": (c_int, c_int, c_void_p, c_void_p, c_void_p, c_void_p),
}
"""The result, and then the arguments."""

_Value = TypeVar("_Value", bound="ctypes.Structure | ctypes.Array[Any]")


@functools.cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL("libbpf.so.1", use_errno=True)
    except OSError:
        raise EngineUnavailableError("libbpf 1 is not installed", "install libbpf1") from None
    for name, (result, *arguments) in _SIGNATURES.items():
        function = getattr(library, name)
        function.restype, function.argtypes = result, arguments
    library.libbpf_set_print(None)
    return library


def _checked(result: int) -> int:
    if result < 0:
        raise OSError(-result, os.strerror(-result))
    return result


class BpfMap:
    """A map with 32-bit keys. A map lives on while a program or another map refers to it."""

    def __init__(self, descriptor: int):
        self.descriptor = descriptor

    @classmethod
    def create(cls, kind: int, value_bytes: int, entries: int) -> "BpfMap":
        return cls(_checked(_library().bpf_map_create(kind, b"rfd", 4, value_bytes, entries, None)))

    def read(self, key: int, value: _Value) -> _Value:
        """Fill `value`, and return it."""
        call = _library().bpf_map_lookup_elem
        _checked(call(self.descriptor, byref(c_uint32(key)), byref(value)))
        return value

    def write(self, key: int, value: Any) -> None:
        call = _library().bpf_map_update_elem
        _checked(call(self.descriptor, byref(c_uint32(key)), byref(value), 0))

    def _delete(self, key: int) -> None:
        _checked(_library().bpf_map_delete_elem(self.descriptor, byref(c_uint32(key))))

    def insert_maps(self, maps: Mapping[int, "BpfMap"]) -> None:
        """Returns once no running program can still see a map that this replaced."""
        if maps:
            keys, values = _words(list(maps)), _words([m.descriptor for m in maps.values()])
            call = _library().bpf_map_update_batch
            _checked(call(self.descriptor, keys, values, byref(c_uint32(len(maps))), None))

    def delete_all(self, keys: Sequence[int]) -> None:
        """Each deletion of an inner map waits for the running programs, so they wait together."""
        with ThreadPoolExecutor(128) as pool:
            list(pool.map(self._delete, keys))

    def close(self) -> None:
        os.close(self.descriptor)


def _words(numbers: Sequence[int]) -> "ctypes.Array[c_uint32]":
    return (c_uint32 * len(numbers))(*numbers)


def require_bpf() -> None:
    """A quick check, to make before compiling."""
    try:
        BpfMap.create(HASH, 4, 1).close()
    except OSError as error:
        raise EngineUnavailableError(
            f"this process may not use BPF ({error.strerror})", _NEEDS_PRIVILEGE
        ) from None
    # Without this one, the verifier refuses the programs in words that name no capability.
    status = dict(
        line.split(b":", 1) for line in Path("/proc/self/status").read_bytes().splitlines()
    )
    if not int(status[b"CapEff"], 16) & (1 << _CAP_PERFMON | 1 << _CAP_SYS_ADMIN):
        raise EngineUnavailableError("this process lacks CAP_PERFMON", _NEEDS_PRIVILEGE)


class BpfObject:
    """Programs and maps in the kernel. Nothing is pinned, so all of it ends with this process."""

    def __init__(self, elf: bytes, programs: Sequence[str]):
        library = _library()
        self._handle = library.bpf_object__open_mem(elf, len(elf), None)
        if not self._handle:
            reason = os.strerror(ctypes.get_errno())
            raise EngineUnavailableError(f"libbpf cannot read the compiled engine ({reason})")
        log = ctypes.create_string_buffer(_LOG_BYTES)
        find = library.bpf_object__find_program_by_name
        handles = {name: find(self._handle, name.encode()) for name in programs}
        for handle in handles.values():
            library.bpf_program__set_log_buf(handle, log, _LOG_BYTES)
        if failure := -library.bpf_object__load(self._handle):
            self.close()
            said = "; ".join(log.value.decode(errors="replace").splitlines()[-3:])
            raise EngineUnavailableError(
                f"the kernel refuses the BPF engine ({said or os.strerror(failure)})",
                "it needs Linux 6.6 or later",
            )
        self._programs = {name: library.bpf_program__fd(h) for name, h in handles.items()}
        # No interface has index 0. A kernel that knows tcx says so, and an older one says EINVAL.
        probe = library.bpf_link_create(self._programs[programs[0]], 0, _TCX_INGRESS, None)
        if probe != -errno.ENODEV:
            self.close()
            raise EngineUnavailableError(
                "the kernel cannot attach BPF through tcx", "it needs Linux 6.6 or later"
            )

    def map(self, name: str) -> BpfMap:
        find = _library().bpf_object__find_map_fd_by_name
        return BpfMap(_checked(find(self._handle, name.encode())))

    def attach(self, program: str, index: int) -> int:
        """Run a program on an interface's incoming frames, until the result is closed."""
        call = _library().bpf_link_create
        return _checked(call(self._programs[program], index, _TCX_INGRESS, None))

    def close(self) -> None:
        _library().bpf_object__close(self._handle)
        self._handle = None
