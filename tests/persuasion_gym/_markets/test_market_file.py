import contextlib
import copy
import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import persuasion_gym as pg
from persuasion_gym._base.limits import MAX_MARKET_FILE_BYTES

FIXTURES = Path(__file__).parent / "fixtures"
JSON, TOML = FIXTURES / "market-format-1.json", FIXTURES / "market-format-1.toml"
COIN = {"values": [0, 1], "probs": [0.5, 0.5]}
seeded = settings(derandomize=True, deadline=None, database=None, max_examples=100)


def fixture_market():
    types = pg.Mixture([stats.beta(2, 5, scale=10), pg.Finite([4, 12], [0.5, 0.5])], [0.75, 0.25])
    return pg.Market(pg.Finite([1, 2, 5], [0.5, 0.25, 0.25]), types, (0, 1, 2.5, 0), 25, (0, 20))


def spec(**changes):
    return {"prior": COIN, "types": COIN} | changes


def mixed_with(component):
    return spec(types={"mixture": [{"weight": 0.5, **COIN}, {"weight": 0.5, **component}]})


@pytest.mark.parametrize("path", [JSON, TOML])
def test_files_of_the_first_format_open(path):
    assert pg.load_market(path) == pg.load_market(str(path)) == fixture_market()


@pytest.mark.parametrize("original", [JSON, TOML])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("suffix", [str.upper, lambda suffix: suffix + ".txt"])
def test_files_as_windows_saves_them(tmp_path, original, encoding, suffix):
    path = tmp_path / f"market{suffix(original.suffix)}"
    path.write_bytes(original.read_text("utf-8").upper().replace("\n", "\r\n").encode(encoding))
    assert pg.load_market(path) == fixture_market()


@pytest.mark.parametrize("name", pg.market_names())
def test_builtin_markets_are_made_once_and_round_trip(name):
    market = pg.load_market(name)
    assert pg.load_market(name.upper()) is pg.load_market(market) is market
    assert pg.load_market(json.loads(json.dumps(market.to_dict()))) == market


def test_a_dict_may_be_untidy_and_is_not_changed():
    prior = {"Values": np.array([1, 0, 1, 7]), " probs": (0.25, np.float32(0.5), 0.25, 0)}
    untidy = spec(prior=prior, valuation="Additive", max_price=None)
    assert pg.load_market(untidy) == pg.load_market(spec())
    assert list(prior) == ["Values", " probs"]


def test_a_scipy_argument_may_be_infinite():
    market = pg.load_market(spec(types={"scipy": "truncnorm", "args": [0, math.inf]}, max_price=3))
    assert market.types.mean() == pytest.approx(math.sqrt(2 / math.pi))


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("two-segmnts", "Did you mean 'two-segments'?"),
        (7, "market must be a name, a path, a dict or a Market"),
        ({"prior": COIN}, "types is missing"),
        (spec(max_prize=2), "Did you mean 'max_price'?"),
        (spec(Prior=COIN), "prior is given twice"),
        (spec(format=6, novelty=1), "format is 6, but this release reads up to 5"),
        (spec(format="one"), "format must be"),
        (spec(valuation="aditive"), "Did you mean 'additive'?"),
        (spec(valuation=[0, -1, 1, 0]), "valuation must be increasing in type"),
        (spec(valuation=[0, 1, -1, 0]), "valuation must not fall with quality"),
        (spec(max_price="2"), "max_price must be a number, not '2'"),
        (spec(types={"scipy": "norm"}), "max_price is required"),
        (spec(prior=[0, 1]), "prior must be a set of keys and values"),
        (spec(prior={}), "prior needs just one of"),
        (spec(prior=COIN | {"scipy": "beta"}), "prior needs just one of"),
        (spec(prior={"values": [0, 1]}), "prior.probs is missing"),
        (spec(prior={"probs": [1]}), "prior.values is missing"),
        (spec(prior={"values": [], "probs": []}), "prior.values is empty"),
        (spec(prior=COIN | {"probs": [1]}), "prior.values and prior.probs must have the same length"),
        (spec(prior=COIN | {"probs": [1.5, -0.5]}), "prior.probs must not be negative"),
        (spec(prior=COIN | {"probs": [0.5, 0.4]}), "prior.probs must sum to 1, not 0.9"),
        (spec(prior=COIN | {"values": [0, math.nan]}), "prior.values[1] must be a finite number"),
        (spec(prior=COIN | {"values": [0, True]}), "prior.values[1] must be a number"),
        (spec(types={"mixture": []}), "types.mixture is empty"),
        (spec(types={"mixture": [COIN]}), "types.mixture[0].weight is missing"),
        (spec(types={"mixture": [{"weight": 0.2, **COIN}]}), "weights of types.mixture must sum to 1"),
        (spec(types={"mixture": [{"weight": 1 / 101, **COIN}] * 101}), "101 components; the limit is 100"),
        (
            mixed_with({"scipy": "beta", "arg": []}),
            "types.mixture[1]: unknown key 'arg'. Did you mean 'args'?",
        ),
        (mixed_with({"scipy": "betta"}), "types.mixture[1].scipy: unknown SciPy distribution 'betta'. Did"),
        (mixed_with({"scipy": "beta", "args": [2]}), "types.mixture[1].args: beta takes (a, b, loc, scale)"),
        (mixed_with({"scipy": "beta", "args": [2, -1]}), "types.mixture[1].args has missing or invalid"),
        (mixed_with({"scipy": "uniform", "kwargs": {"scal": 1}}), "Did you mean 'scale'?"),
    ],
)
def test_a_mistake_is_named(source, message):
    with pytest.raises(ValueError, match=re.escape(message)):
        pg.load_market(source)


@pytest.mark.parametrize("name", ["describe", "rv_continuous", "test", "__class__", "norm.rvs", "dirichlet"])
def test_a_name_resolves_only_to_a_distribution(name):
    with pytest.raises(ValueError, match="unknown SciPy distribution"):
        pg.load_market(spec(types={"scipy": name}))


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("m.json", " \n", "the file is empty"),
        ("m.json", "[1]", "a market must be a set of keys and values"),
        ("m.json", '{\n"prior": ]}', "not valid JSON: Expecting value: line 2"),
        ("m.json", '{"prior": 1, "prior": 2}', "the key 'prior' is given twice"),
        ("m.toml", "prior = 1\nprior = 2\n", "not valid TOML"),
        ("m.json", '{"prior":' + "[" * 20 + "]" * 20 + "}", "limit of 16 levels"),
        ("m.json", "[" * 100_000, "limit of 16 levels"),
        ("m.toml", "prior = " + "[" * 100_000, "limit of 16 levels"),
        ("m.toml", "a." * 1000 + "a = 1", "limit of 16 levels"),
        ("bids.csv", "bid,rating", "`persuasion-gym fit` makes a market"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(ValueError, match=f"{name}: .*{re.escape(message)}"):
        pg.load_market(tmp_path / name)


def test_a_missing_or_huge_file_is_refused(tmp_path):
    path = tmp_path / "market.json"
    with pytest.raises(FileNotFoundError, match=r"market\.json"):
        pg.load_market(str(path))
    with path.open("wb") as file:
        file.truncate(MAX_MARKET_FILE_BYTES + 1)
    with pytest.raises(ValueError, match="limit of 16 MiB"):
        pg.load_market(path)


@st.composite
def finites(draw):
    values = st.just(0.0) | st.floats(1e-99, 1)  # Smaller ones are refused, as tested below.
    weights = draw(st.dictionaries(values, st.integers(1, 99), min_size=1, max_size=5))
    return pg.Finite(list(weights), np.array(list(weights.values())) / sum(weights.values()))


distributions = st.recursive(
    finites() | st.builds(stats.beta, st.floats(0.5, 9), st.floats(0.5, 9)),
    lambda parts: st.builds(pg.Mixture, st.tuples(parts, parts), st.just([0.3, 0.7])),
    max_leaves=4,
)


@settings(seeded, max_examples=40)
@given(distributions, distributions, st.sampled_from(["additive", "multiplicative", (1, 2, 3, 0.5)]))
def test_any_market_round_trips_through_json(prior, types, valuation):
    market = pg.Market(prior, types, valuation)
    assert pg.load_market(json.loads(json.dumps(market.to_dict()))) == market


junk = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=5),
    lambda items: st.lists(items, max_size=4) | st.dictionaries(st.sampled_from([*COIN, "scipy", ""]), items),
    max_leaves=5,
)


@settings(seeded, max_examples=300)
@given(st.data(), junk)
def test_junk_in_any_field_gives_a_sound_market_or_a_value_error(data, replacement):
    section = whole = copy.deepcopy(json.loads(JSON.read_text()))
    while True:
        key = data.draw(st.sampled_from(list(section) if isinstance(section, dict) else range(len(section))))
        if not isinstance(section[key], dict | list) or data.draw(st.booleans()):
            break
        section = section[key]
    section[key] = replacement
    with contextlib.suppress(ValueError):
        assert 0 < pg.load_market(whole).max_price < math.inf


@seeded
@given(st.sampled_from([JSON, TOML]), st.integers(0, 330), st.integers(0, 9), st.binary(max_size=4))
def test_a_damaged_file_gives_a_sound_market_or_a_value_error(tmp_path_factory, original, at, cut, patch):
    path = tmp_path_factory.getbasetemp() / original.name
    path.write_bytes(original.read_bytes()[:at] + patch + original.read_bytes()[at + cut :])
    with contextlib.suppress(ValueError):
        assert 0 < pg.load_market(path).max_price < math.inf


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"max_price": 1e-320}, "max_price reaches .* out of range"),
        ({"prior": {"values": [1e308, -1e308], "probs": [0.5, 0.5]}}, "prior: values reaches"),
        ({"prior": {"values": [1e-133], "probs": [1]}}, "prior reaches"),
        ({"valuation": [0, 1e308, 1, 0]}, "valuation reaches"),
        ({"valuation": [0, 1e-320, 1, 0]}, "slope in type reaches"),
        ({"types": {"scipy": "nbinom", "args": [0.4, 1e-320]}}, "an argument of types reaches"),
        ({"types": {"scipy": "nbinom", "args": [0.4, 1e-90]}}, "more than 200,000 values"),
        ({"type_range": [-1e308, 1e308]}, "type_range reaches"),
        (
            {"types": {"scipy": "kappa4", "args": [0, 0.1], "kwargs": {"loc": float("inf")}}},
            "invalid arguments",
        ),
    ],
)
def test_numbers_at_the_ends_of_floating_point_are_refused(change, message):
    with pytest.raises(ValueError, match=message):
        pg.load_market(pg.load_market("bell").to_dict() | change)
