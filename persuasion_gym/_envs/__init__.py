"""The Gymnasium environments. Importing this registers them."""

import gymnasium

gymnasium.register("PersuasionPricing-v0", entry_point=f"{__name__}.offers:PersuasionPricingEnv")
