"""Markets that hold a user's code. That code is found, keyed and sent to workers as a learner's is."""

import pickle
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import cloudpickle

import persuasion_gym as pg
from persuasion_gym._for_benchmarks import BaseMarket, known_optima, unknown_name

from .._results.market_specs import functions_in, markets_in
from . import sources as code
from .finding import depending_on, with_module_state
from .isolation import importing
from .learner import Learner
from .module_state import apply_changes
from .pickling import Unpacker, pack


class MarketCode(Learner):
    """A `Learner` with a market in place of the class, and no parameters."""

    def data_key(self, cls: Any, params: dict[str, Any]) -> str:
        return ""  # A market has no parameters that could name a file.

    @contextmanager
    def loaded(self, seed: int = 0) -> Iterator[tuple[Any, dict[str, Any]]]:
        with importing(self.sources):
            unpacker = Unpacker(self.pickled)
            apply_changes(*unpacker.load())
            yield (self._import_market(self.import_path), {}) if self.import_path else unpacker.load()

    def _import_market(self, import_path: str) -> Any:
        module, name = self._import_module(import_path), import_path.partition(":")[2]
        try:
            found = pkgutil.resolve_name(import_path)
        except (AttributeError, ValueError):
            markets = [
                key for key, each in vars(module).items() if isinstance(each, BaseMarket | pg.Scenario)
            ]
            raise ValueError(f"{self.file}: {unknown_name('market', name, markets)}") from None
        if not isinstance(found, BaseMarket | pg.Scenario):
            raise ValueError(
                f"{self.file}:{name} is a {type(found).__name__}, not a market or a scenario. Name a "
                "variable that holds one, such as a CustomMarket"
            )
        return found


def split_market(given: Any) -> tuple[Path, str] | None:
    """The file and the variable in `my_file.py:market`. None for any other way to give a market."""
    if not isinstance(given, str | Path):
        return None
    if str(given).endswith(".py"):
        raise ValueError(f"{given} names no market; write {given}:NAME, for the variable that holds it")
    file, _, name = str(given).rpartition(":")
    return (Path(file), name.strip()) if file.endswith(".py") else None


def _in_file(file: Path, name: str) -> MarketCode:
    path = file.expanduser().absolute()
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {file}")
    module, root = code.module_of_file(path)
    sources = code.read_sources(module, root)
    return MarketCode(f"{path.name}:{name}", f"{module}:{name}", str(path), sources, pickled=pack(([], {})))


@contextmanager
def opened_market(given: Any) -> Iterator[tuple[Any, str]]:
    """What `load_market` gives, or the market at `my_file.py:market`; with a name for it."""
    if parts := split_market(given):
        with (found := _in_file(*parts)).loaded() as (market, _):
            yield market, found.name
    else:
        yield pg.load_market(given), Path(given).stem


def find_market(given: Any) -> tuple[Any, MarketCode | None]:
    """The market, and its code if it holds any of the user's."""
    if parts := split_market(given):
        with (found := _in_file(*parts)).loaded() as (market, _):
            has_code = bool(functions_in(market))
        return market, with_module_state(found, (None, {}), as_held=False)[0] if has_code else None
    if not functions_in(market := pg.load_market(given)):
        return market, None
    try:
        found = replace(depending_on(MarketCode("market"), market), pickled=pack(([], {}), (market, {})))
    except Exception as error:
        raise ValueError(
            f"a market's function cannot be sent to worker processes ({error}). Define the market in a file, "
            "and pass 'my_file.py:market'."
        ) from None
    found, changed = with_module_state(found, (market, {}), as_held=True)
    if changed:  # The optimum would come from one function, and the buyers from another.
        raise ValueError(
            f"this process holds another version of {'.'.join(changed[0])} than its file does, and a market "
            "depends on it. Reload the module, and make the market again."
        )
    return market, found


def pack_market(market: Any, own: MarketCode | None) -> bytes:
    """With its optima, so that no worker solves it again."""
    return cloudpickle.dumps((own or market, [known_optima(each) for each in markets_in(market)]))


class UnpackedMarket:
    """What a worker makes of `pack_market`, and keeps for its later runs."""

    def __init__(self, packed: bytes) -> None:
        self._market, optima = pickle.loads(packed)
        self._sources, self._modules = code.Sources(), {}
        if isinstance(sent := self._market, MarketCode):
            with sent.loaded() as (self._market, _):
                self._sources = sent.sources
                self._modules = {name: sys.modules[name] for name in sent.sources if name in sys.modules}
            for each, known in zip(markets_in(self._market), optima, strict=True):
                known_optima(each).update(known)

    @contextmanager
    def loaded(self) -> Iterator[Any]:
        """The market, with its modules in place, since its function may import them as it plays."""
        with importing(self._sources):
            sys.modules.update(self._modules)
            yield self._market
