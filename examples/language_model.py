"""Let a chat model run a shop, and set it beside `isotonic-ucb` on the same buyers.

    python examples/language_model.py          a scripted seller
    python examples/language_model.py MODEL    a Hugging Face model; it needs transformers and torch

For any other model, give `sell` a function from a list of messages to a reply. It needs no tool calling.
"""

import json
import re
import sys

import persuasion_gym as pg

MARKET, HORIZON, BATCH, SEED = "two-segments", 1000, 100, 0
SYSTEM = (
    'To call post_offer, end your reply with its arguments as JSON: {"price": ..., "table": [[...], ...]}'
)


def sell(chat, shop, seed):
    messages = [{"role": "system", "content": SYSTEM}, {"role": "user", "content": shop.reset(seed=seed)}]
    while not shop.done:
        reply = chat(messages)
        call = last_object(reply)
        result = shop.post_offer(call.get("price"), call.get("table"))  # A bad call uses up a turn too.
        result += "" if call else f"\n{SYSTEM}"
        messages += [{"role": "assistant", "content": reply}, {"role": "user", "content": result}]
    return messages


def last_object(reply):
    try:
        return json.loads(re.findall(r"\{[^{}]*\}", reply)[-1])
    except (IndexError, ValueError):
        return {}


def scripted_seller(messages):
    """Tries four prices and keeps the best. They and the labelling were chosen to suit this market."""
    prices = [0.4, 0.55, 0.7, 0.85]
    earned = [
        float(amount) for each in messages for amount in re.findall(r"You earned (\S+),", each["content"])
    ]
    choice = len(earned) if len(earned) < len(prices) else max(range(len(prices)), key=earned.__getitem__)
    return json.dumps({"price": prices[choice], "table": [[0.8, 0.2], [0, 1]]})


def hugging_face_model(name):
    from transformers import pipeline

    generate = pipeline("text-generation", name)
    return lambda messages: generate(messages, max_new_tokens=200)[0]["generated_text"][-1]["content"]


if __name__ == "__main__":
    chat = hugging_face_model(sys.argv[1]) if sys.argv[1:] else scripted_seller
    shop = pg.ToolEnvironment(MARKET, HORIZON, BATCH)
    for message in sell(chat, shop, SEED):
        print(f"[{message['role']}] {message['content']}\n")
    rival = pg.simulate("isotonic-ucb", pg.Scenario(MARKET, batch=BATCH), HORIZON, SEED)
    ours, theirs = shop.get_reward(), 1 - rival.regret_percent / 100
    print(f"This seller earned {ours:.1%} of the optimum, and isotonic-ucb {theirs:.1%}.")
