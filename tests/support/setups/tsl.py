from tests.support.setups import Setup

SETUPS = [Setup("puk", "puk")]
