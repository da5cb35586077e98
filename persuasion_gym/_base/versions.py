"""What stored files say about the code that made them."""

RELEASE = "0.4.0"

# Raise this when a seed gives other buyers, outcomes or regret, or when a solver that learners call gives
# other answers, by more than 1e-9 of max_price a round. Every stored run is then played again.
# tests/golden fails until it is raised.
SIMULATOR_REVISION = 3


# Of market files. Format 2 added scenarios, 3 segments and costs, 4 tables of values, and 5 memory.
MARKET_FORMAT = 5
