"""The files in a results folder. Later releases must go on reading every version.

Each file is one line of JSON: `{"format": 2, "checksum": CRC-32 of the data's bytes, "data": {...}}`.
Format 1 lacks the fields that have defaults here. The defaults describe release 0.1.0, which wrote it.
"""

import json
import re
import zlib
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from persuasion_gym import Offer
from persuasion_gym._for_benchmarks import when_free, write_atomically

from .market_specs import prior_of
from .records import Failure

FORMAT_VERSION = 2
_FIRST_RELEASE = "0.1.0"

_ENVELOPE = re.compile(rb'\{"format": [12], "checksum": (\d{1,10}), "data": (.*)\}\s*', re.DOTALL)

Amount = Annotated[float, Field(gt=-1e150, lt=1e150)]  # Small enough to square without overflow.
Key = Annotated[str, Field(pattern="^[0-9a-f]{1,64}$")]  # Part of a file's name.


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class Build(Record):
    """An installation: its release, the revision of its simulator, and the key of its built-in agents."""

    release: str = _FIRST_RELEASE
    simulator: int = 1
    agents: str = ""


class Entry(Record):
    """One version of an agent or a market: what it is called, where it came from, and its key."""

    name: str
    source: tuple[str, ...] = Field(min_length=1)  # A path from the results folder, or just the name.
    key: Key
    build: Build = Build()  # The installation that first compared it.
    superseded: bool = False  # Whether a later installation has compared another version of it.


class Index(Record):
    agents: list[Entry] = []
    markets: list[Entry] = []


class StoredOffer(Record):
    price: Amount
    means: list[Amount]
    probs: list[float]

    @model_validator(mode="after")
    def _is_an_offer(self) -> Self:
        self.offer()
        return self

    def offer(self) -> Offer:
        return Offer(self.price, self.means, self.probs)


def offer_data(offer: Offer) -> dict[str, Any]:
    return {"price": offer.price, "means": offer.means.tolist(), "probs": offer.probs.tolist()}


class StoredMarket(StoredOffer):
    """A market with its optimal offer and revenues. For a scenario, these are its first market's."""

    spec: dict[str, Any]
    optimal_revenue: Amount
    no_information_revenue: Amount
    full_information_revenue: Amount

    @model_validator(mode="after")
    def _can_be_drawn(self) -> Self:
        prior_of(self.spec)
        return self


class RunKey(Record):
    agent: str
    market: str
    horizon: int
    seed: int

    @property
    def file_name(self) -> str:
        return f"{self.agent}-{self.market}-{self.horizon}-{self.seed}.json"


class StoredRun(Record):
    key: RunKey
    regret: Amount
    regret_percent: Amount
    revenue: Amount
    seconds: float  # With any compiling, so no report shows it.
    curve_rounds: list[int]
    curve_regret: list[Amount]
    curve_prices: list[Amount] = []
    last_offer: StoredOffer | None = None
    release: str = _FIRST_RELEASE

    @model_validator(mode="after")
    def _has_a_curve(self) -> Self:
        rounds = self.curve_rounds
        if not (len(rounds) == len(self.curve_regret) > 0 and rounds == sorted(rounds) and rounds[0] > 0):
            raise ValueError("the curve's rounds do not rise, or do not match its regrets")
        if len(self.curve_prices) not in (0, len(rounds)):
            raise ValueError("the curve's prices do not match its rounds")
        if rounds[-1] != self.key.horizon:
            raise ValueError("the curve does not end at the horizon")
        return self


class StoredFailure(Record):
    key: RunKey
    round: Annotated[int, Field(ge=0, lt=2**63)] | None = None
    message: str
    traceback: str = ""

    def labelled(self, agent: str, market: str) -> Failure:
        return Failure(
            agent, market, self.key.horizon, self.key.seed, self.round, self.message, self.traceback
        )


AnyRecord = TypeVar("AnyRecord", bound=Record)


def write_record(path: Path, record: Record) -> None:
    data = json.dumps(record.model_dump(), separators=(",", ":")).encode()
    envelope = b'{"format": %d, "checksum": %d, "data": %b}\n' % (FORMAT_VERSION, zlib.crc32(data), data)
    path.parent.mkdir(parents=True, exist_ok=True)
    write_atomically(path, envelope)


def read_record(path: Path, kind: type[AnyRecord]) -> AnyRecord:
    content = when_free(path.read_bytes)
    parts = _ENVELOPE.fullmatch(content)
    if parts is None or int(parts[1]) != zlib.crc32(parts[2]):
        version = _version(content)
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{path} is in result format {version}, newer than format {FORMAT_VERSION}, which this "
                "release reads. Upgrade persuasion-gym, or use another folder."
            )
        raise damaged(path, "it is cut short or has been changed")
    try:
        if rb"\ud" in parts[2]:  # Pydantic's parser is faster, but refuses a lone surrogate.
            return kind.model_validate(json.loads(parts[2]))
        return kind.model_validate_json(parts[2])
    except (ValueError, RecursionError):
        raise damaged(path, "it does not hold what belongs there") from None


def damaged(path: Path, reason: str) -> ValueError:
    return ValueError(f"{path} is damaged: {reason}. Delete that file and run the comparison again.")


def _version(content: bytes) -> int:
    """The format that a file claims, or 0."""
    try:
        return int(json.loads(content)["format"])
    except (ValueError, TypeError, KeyError, OverflowError, RecursionError):
        return 0
