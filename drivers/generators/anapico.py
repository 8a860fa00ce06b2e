"""AnaPico APSIN generators."""

from dataclasses import replace

from ..generator import GeneratorState
from ..links import replies
from .scpi import ScpiGenerator

_LOCKED = ":ROSC:LOCK?"
_REFERENCE = ":ROSC:SOUR?"


class AnaPicoGenerator(ScpiGenerator):
    """These take the nearest allowed value without a word: only the read-back shows it."""

    _PORT = 18
    _KIND = "an AnaPico APSIN generator"
    _MODELS = r"AnaPico[^,]*,APSIN"
    _NEXT_ERROR = ":SYST:ERR:ALL?"
    _OPTIONAL = (*ScpiGenerator._OPTIONAL, _LOCKED, _REFERENCE)
    _FAMILY_HZ = (9e3, 26.5e9)
    _FAMILY_DBM = (-120.0, 27.0)

    def _with_health(self, state: GeneratorState) -> GeneratorState:
        locked = self._optional(_LOCKED, replies.flag)
        # The flag may tell only of an external reference, so without one a 0 proves nothing.
        if locked is False and (self._optional(_REFERENCE, replies.word) or "").startswith("INT"):
            locked = None
        return replace(state, locked=locked)
