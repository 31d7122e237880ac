"""The table in docs/reference/settings.md comes from the schema. Run this file to write it anew."""

import json
import re

from gridrisk.resources import ROOT
from gridrisk.study.spec.checks import allowed_values
from gridrisk.study.spec.settings import Role, Settings, names_having

PAGE = ROOT / "docs" / "reference" / "settings.md"
TABLE = re.compile(r"(?<=<!-- from the schema -->\n).*?(?=<!-- end -->)", re.DOTALL)


def current_page():
    keyed = names_having(Role.MODEL, Role.SAMPLE)
    lines = ["| Setting | Default | Values | Meaning | Keeps chunks |", "|---|---|---|---|---|"]
    for name, field in Settings.model_fields.items():
        default = "unset" if field.default is None else json.dumps(field.default).strip('"')
        cells = [f"`{name}`", default, allowed_values(Settings, name), field.description]
        lines.append(f"| {' | '.join(cells)} | {'no' if name in keyed else 'yes'} |")
    page, tables = TABLE.subn(lambda _: "\n".join(lines) + "\n", PAGE.read_text(encoding="utf-8"))
    assert tables == 1
    return page


def test_the_settings_page_is_current():
    assert PAGE.read_text(encoding="utf-8") == current_page(), f"Run: ./run python {__file__}"


if __name__ == "__main__":
    PAGE.write_text(current_page(), encoding="utf-8")
