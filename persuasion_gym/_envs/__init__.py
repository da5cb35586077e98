"""The Gymnasium environments. Importing this registers them."""

import gymnasium

gymnasium.register("PersuasionPricing-v0", entry_point=f"{__name__}.offers:PersuasionPricingEnv")
gymnasium.register(
    "PersuasionPricingBox-v0",
    entry_point=f"{__name__}.box:PersuasionPricingBoxEnv",
    vector_entry_point=f"{__name__}.vector:PersuasionPricingBoxVectorEnv",
)
gymnasium.register(
    "PersuasionPricingDiscrete-v0",
    entry_point=f"{__name__}.discrete:PersuasionPricingDiscreteEnv",
    vector_entry_point=f"{__name__}.vector:PersuasionPricingDiscreteVectorEnv",
)
