"""Plans that hold as the grid is operated: generators keep to their set points, and a plain power flow is the judge.

`offer` has the banks and their prices. `switching` finds a setting of them for one season and outage, and learns
`tangents` from the duals of each power flow that fails. From those, `proposals` makes plans, and `refiner` judges them.
"""
