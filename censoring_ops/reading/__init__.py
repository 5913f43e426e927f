"""Read life data as people keep it.

1. `formats` turns a text file, a workbook or a DataFrame into a `Table` of named columns.
2. The first of the `layouts` that recognises the table gives its columns their `Roles`, and turns
   it into rows. The layouts use `headings`, `numbers`, `dates` and `status`, whose words are in
   vocabulary.toml.
3. `other_columns` makes sure that no unused column contradicts that reading, and `kept_columns`
   keeps those columns. `doubts` warns where the table may mean something else.
4. `under_scheme` checks the rows against the plan of the test.

Each step adds what it decided to the notes, which the sample carries.
"""

from .reader import read, read_table

__all__ = ["read", "read_table"]
