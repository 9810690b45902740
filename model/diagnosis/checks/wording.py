"""Pieces of the sentences that alarms are made of."""


def watts(value: float) -> str:
    value = max(value, 0.0)
    return f"{value:.0f} W" if value >= 10 else f"{value:.1f} W"


def cost(value: float) -> str:
    return f"That costs about {watts(value)} in full sun."
