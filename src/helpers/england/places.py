"""England's places as a sentence names them."""

from helpers.panel import Panel

DISTRICTS = 312


def is_whole_country(panel: Panel) -> bool:
    """The name is not enough, since a panel keeps it when areas are selected."""
    return panel.name == "england" and len(panel.areas) == DISTRICTS


def with_article(region: str) -> str:
    """The North West, but London."""
    return f"the {region}" if region.split(" ")[0] in ("North", "South", "East", "West") else region
