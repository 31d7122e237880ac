"""The warnings that several formats share, so that each has one wording."""

from gridrisk.case.readers.power_flow.grid import Branch, Element, Grid, Load, Shunt, Unit


def voltage_dependent(grid: Grid, load: Load, part_mva: complex) -> None:
    if part_mva:
        text = "constant-current and constant-admittance loads count as constant power, at 1 pu"
        grid.tell(text, load, part_mva.real, "MW")


def distributed_generation(grid: Grid, load: Load, output_mva: complex) -> None:
    if output_mva:
        text = "distributed generation was netted from the load, and never fails"
        remedy = "To let it fail, add it to generators.csv and give the gross load_mw in buses.csv."
        grid.tell(text, load, output_mva.real, "MW", remedy)


def switched_shunt(grid: Grid, shunt: Shunt) -> None:
    grid.tell("switched shunts stand at their initial value", shunt, shunt.mva.imag, "Mvar")


def automatic_tap(grid: Grid, transformer: Element) -> None:
    grid.tell("automatic taps and phase shifts stand at their initial value", transformer)


def unread_correction(grid: Grid, transformer: Element) -> None:
    text = "impedance correction tables are not applied"
    grid.tell(text, transformer, remedy="branches.csv can give the corrected x_pu.")


def capability_curve(grid: Grid, unit: Unit) -> None:
    text = "PQ capability curves are not modelled, so in AC the reactive limits hold at any output"
    grid.tell(text, unit, unit.p_max_mw, "MW of units")


def step_up_transformer(grid: Grid, unit: Unit) -> None:
    text = "step-up transformers within generator records are not modelled"
    grid.tell(text, unit, unit.p_max_mw, "MW of units")


def remote_control(grid: Grid, unit: Unit, regulated_bus: str) -> None:
    if regulated_bus in grid.buses and regulated_bus != unit.buses[0]:
        text = "units that regulate another bus hold the voltage of their own bus in AC"
        grid.tell(text, unit, unit.p_max_mw, "MW")


def other_ratings(grid: Grid, branch: Branch, b_mva: float, c_mva: float) -> None:
    branch.other_ratings_mva = b_mva, c_mva
    if not branch.rating_mva and (b_mva or c_mva):
        no_first_rating(grid, branch)


def no_first_rating(grid: Grid, branch: Branch | str) -> None:
    text = "branches without a first rating have no limit, although they have another rating"
    grid.tell(text, branch, remedy="branches.csv can give rating_mva by id.")


def angle_limits(grid: Grid, branch: Branch, *limits_deg: float) -> None:
    # "No limit" is written as 0 or as 360 degrees.
    if any(0 < abs(limit_deg) < 360 for limit_deg in limits_deg):
        grid.tell("limits on angle differences are not modelled", branch)


def bypass(grid: Grid, branch: Branch) -> None:
    branch.z_pu, branch.b_pu, branch.ends_pu = 0j, 0.0, None
    grid.tell("bypassed branches have no impedance", branch)
