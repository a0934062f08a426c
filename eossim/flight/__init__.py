"""One satellite's own geometry and ledgers, and the weather. The simulator and `check` both use them."""
