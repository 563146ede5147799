"""A sound card through libasound, which is called with ctypes so that installing needs no compiler."""

import ctypes
import errno
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial

from gateway.api import Worker

from .audio import PCM
from .sink import Stream

# From alsa/pcm.h.
_PLAYBACK, _NONBLOCK, _S16_LE, _RW_INTERLEAVED = 0, 1, 2, 3
_PREPARED, _DISCONNECTED = 2, 8
_BUFFER_US = 500_000
_IGNORE_MESSAGES = ctypes.CFUNCTYPE(None)(lambda: None)


@cache
def _library() -> ctypes.CDLL:
    try:
        library = ctypes.CDLL("libasound.so.2")
    except OSError:
        raise OSError("ALSA's library is missing: install the package libasound2") from None
    library.snd_strerror.restype = ctypes.c_char_p
    library.snd_pcm_writei.restype = ctypes.c_long
    library.snd_pcm_writei.argtypes = (ctypes.c_void_p, ctypes.c_char_p, ctypes.c_ulong)
    return library


class _Card:
    """The calls that may block. They come one at a time."""

    def __init__(self, device: str) -> None:
        self._device = device
        self._pcm = ctypes.c_void_p()

    def open(self) -> None:
        self.close()  # in case closing timed out
        alsa = _library()
        self._ok(alsa.snd_pcm_open(ctypes.byref(self._pcm), self._device.encode(), _PLAYBACK, _NONBLOCK))
        result = alsa.snd_pcm_set_params(self._pcm, _S16_LE, _RW_INTERLEAVED, 1, PCM.rate, 1, _BUFFER_US)
        if result == -errno.EINVAL:
            raise OSError(f'sound device "{self._device}" does not take 16 kHz mono: use its "plughw:" name')
        self._ok(result)

    def close(self) -> None:
        if self._pcm:
            _library().snd_pcm_close(self._pcm)
            self._pcm = ctypes.c_void_p()

    def check(self) -> None:
        if self._ok(_library().snd_pcm_state(self._pcm)) == _DISCONNECTED:
            self._ok(-errno.ENODEV)

    def flush(self) -> None:
        self._ok(_library().snd_pcm_drop(self._pcm))
        self._ok(_library().snd_pcm_prepare(self._pcm))

    def write(self, audio: bytes) -> None:
        alsa, samples = _library(), len(audio) // 2
        written = alsa.snd_pcm_writei(self._pcm, audio, samples)
        if written in (-errno.EPIPE, -errno.ESTRPIPE):  # it ran dry or was suspended
            self.flush()
            written = alsa.snd_pcm_writei(self._pcm, audio, samples)
        if written == -errno.EAGAIN:
            raise OSError(f'sound device "{self._device}" has stopped playing')
        self._ok(written)
        if alsa.snd_pcm_state(self._pcm) == _PREPARED:  # by itself it would wait for a full buffer
            self._ok(alsa.snd_pcm_start(self._pcm))

    def _ok(self, result: int) -> int:
        if result < 0:
            raise OSError(f'sound device "{self._device}": {_library().snd_strerror(result).decode()}')
        return result


class Alsa(Stream):
    frames_ahead = 8  # the card plays on through a short stall of the event loop

    def __init__(self, sounds: Mapping[str, bytes], device: str) -> None:
        super().__init__(sounds, PCM)
        self._card = _Card(device)
        self._worker = Worker()

    async def open(self) -> None:
        await self._call(self._card.open)

    async def close(self) -> None:
        await super().stop()
        await self._call(self._card.close)

    async def check(self) -> Sequence[str]:
        await self._call(self._card.check)
        return ()

    async def send(self, audio: bytes, first: bool) -> None:
        await self._call(partial(self._card.write, audio))

    async def stop(self) -> None:
        await super().stop()
        await self._call(self._card.flush)

    async def _call(self, work: Callable[[], None]) -> None:
        def quietly() -> None:
            _library().snd_lib_error_set_local(_IGNORE_MESSAGES)  # or every retry would print to the log
            work()

        await self._worker.run(quietly)
