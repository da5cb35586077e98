"""`persuasion-gym list`."""

import inspect

import click


@click.command("list")
def listing() -> None:
    """Show the agents, markets, scenarios, suites and environments."""
    import gymnasium

    import persuasion_gym as pg
    from persuasion_gym._for_benchmarks import SUITE_HORIZONS

    from .._results.market_specs import describe_rules
    from .terminal import print_table

    agents = [(name, _summary(name)) for name in pg.agent_names()]
    scenarios = [(name, describe_rules(pg.load_market(name).to_dict())) for name in pg.scenario_names()]
    suites = [(name, str(len(pg.load_suite(name))), f"{each:,}") for name, each in SUITE_HORIZONS.items()]
    environments = [(name,) for name in gymnasium.registry if name.startswith("PersuasionPricing")]
    print_table(("agent", "what it is"), [agents], 2)
    click.echo()
    print_table(("market", "set", "qualities", "valuation"), [map(_market_row, pg.market_names())], 4)
    click.echo()
    print_table(("scenario", "what it has"), [scenarios], 2)
    click.echo()
    print_table(("suite", "markets", "horizon"), [suites], 1)
    click.echo()
    print_table(("environment",), [environments], 1)


def _summary(agent: str) -> str:
    from persuasion_gym._for_benchmarks import resolve_agent

    try:
        return (inspect.getdoc(resolve_agent(agent)) or "").partition("\n")[0]
    except Exception as error:  # One package's broken agent must not hide the others.
        return f"cannot be loaded: {error}"


def _market_row(name: str) -> tuple[str, ...]:
    import persuasion_gym as pg

    spec = pg.load_market(name).to_dict()
    qualities = str(len(spec["prior"]["values"])) if "values" in spec["prior"] else "continuous"
    valuation = f"{len(spec['segments'])} segments, told " if "segments" in spec else ""
    return name, "core" if name in pg.CORE_MARKETS else "extra", qualities, f"{valuation}{spec['valuation']}"
