"""Saying how often SSML had no support set, and so was MAML."""

from collections import Counter

from bci_desk.decoders.methods import Decoder

Fallbacks = Counter[tuple[str, bool]]
"""Fine-tunings, by method and by whether they fell back."""


def count_fallbacks(method: str, decoder: Decoder) -> Fallbacks:
    fell, refits = getattr(decoder, "n_fallbacks_", 0), getattr(decoder, "n_refits_", 0)
    return +Counter({(method, True): fell, (method, False): refits - fell})


def fallback_notices(counts: Fallbacks) -> list[str]:
    return [
        f"{method} fell back to MAML in {n} of {n + counts[method, False]} fine-tunings, its "
        "support set being empty: there were no unlabelled trials, or too few that it was sure of."
        for (method, fell), n in counts.items()
        if fell
    ]
