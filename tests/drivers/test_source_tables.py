"""How tables of sources and receivers are read, and refused."""
import unittest

from harness import DriverTest

EMPTY = ["-contrast_expr", 0, "-kappa", 1, "-sources", "s.csv"]
MIXED = [
    "x,y,angle,waist,group,weight\n,,30,,,\n1,2,,,a b,2i\n0.5,0,,,,\n3,4,90,2.5,,\n5,6,,,a b,-1\n7,8,,,,3\n",
    "Ring 3\r\nWeight;Group ID;Y (mm);X (mm);Angle [deg];waist_mm;Name\r\n;;;;30;;first\r\n2i;a b;2;1;;;\r\n"
    ';;0;0,5;;;\r\n;;4;3;90;2,5;\r\n-1;"a b";6;5;;;\r\n3;;8;7;;;\r\n',
    "# x\ty\tangle\twaist\tgroup\tweight\n\t\t30\t\t\t\n1\t2\t\t\ta b\t(0+2j)\n.5\t0\t\t\t\t\n"
    "3\t4\t90\t2.5\t\t\n5\t6\t\t\ta b\t-1\n7\t8\t\t\t\t3",
]


class SourceTables(DriverTest):
    def assert_reads(self, tables, expected):
        for table in tables:
            with self.subTest(table):
                (self.folder / "s.csv").write_bytes(table.encode())
                report = self.report(*EMPTY)
                self.assertEqual([solution["incident"] for solution in report["solutions"]], expected)
                self.assertEqual(report["warnings"], [])

    def test_the_cells_that_a_row_fills_say_what_it_is(self):
        self.assert_reads(MIXED, [
            {"degrees": 30},
            {"array": {"group": "a b", "points": [[1, 2], [5, 6]], "weights": [[0, 2], [-1, 0]]}},
            {"point_source": [0.5, 0]},
            {"beam": {"focus": [3, 4], "degrees": 90, "waist": 2.5}},
            {"array": {"group": "", "points": [[7, 8]], "weights": [[3, 0]]}},
        ])

    def test_a_table_needs_only_the_columns_that_it_uses(self):
        self.assert_reads(["# angle of the ring: none\n1,2\n", "Sorted by angle\n1 2\n", ",y,x\n0,2,1\n"],
                          [{"point_source": [1, 2]}])
        self.assert_reads(["# angle\n22.5\n", "Angle (°)\n22,5\n", "name,angle\na,22.5\n"],
                          [{"degrees": 22.5}])
        self.assert_reads(["group x y\n7 1 2\n7 3 4\n"],
                          [{"array": {"group": "7", "points": [[1, 2], [3, 4]], "weights": [[1, 0]] * 2}}])

    def test_another_column_is_named_in_a_warning(self):
        (self.folder / "s.csv").write_text("x,y,height\n1,2,3\n")
        self.assertEqual(self.report(*EMPTY)["warnings"], ["the column 'height' of 's.csv' is ignored"])
        self.assertIn("height", self.last.stderr)

    def test_groups_that_look_alike_stay_separate_with_a_warning(self):
        alike = [("Probe", "probe"), ("\u00e9", "e\u0301"), ("\u00c4", "a\u0308"), ("\u0416", "\u0436"),
                 ("5\u00b5m", "5\u03bcm"), ("Stra\u00dfe", "STRASSE"), ("\uff21", "A"), ("\u3392", "mhz"),
                 ("left", "le\u00adft")]
        labels = [label for pair in alike for label in pair] + ["e", "probe2"]
        rows = "".join(f"{k + 1},2,{label}\n" for k, label in enumerate(2 * labels))
        (self.folder / "s.csv").write_bytes(f"x,y,group\n{rows}".encode())
        report = self.report(*EMPTY)
        self.assertEqual([solution["incident"]["array"]["group"] for solution in report["solutions"]], labels)
        self.assertEqual(len(report["warnings"]), len(alike))
        for k, ((first, second), warning) in enumerate(zip(alike, report["warnings"])):
            self.assertIn(f"'{first}' (line {2 * k + 2}) and '{second}' (line {2 * k + 3})", warning)
        self.assertIn("letter case or Unicode form", self.last.stderr)

    def test_bad_sources(self):
        for table, line, cause in [
            ("x,y,wieght\n1,2,3\n", 1, "did you mean weight"),
            ("x,y,beam_waist\n1,2,3\n", 1, "did you mean waist"),
            ("angel,wieght\n30,1\n", 1, "did you mean angle"),
            ("angle (rad)\n1\n", 1, "in degrees"),
            ("x,y,weight_re,weight_im\n1,2,3,4\n", 1, "one column named weight"),
            ("x,y,group,Group\n1,2,a,b\n", 1, "twice"),
            ("x,angle\n1,2\n", 1, "named y"),
            ("0\n30\n", 1, "header angle"),
            ("x,y,angle\n1,,\n", 2, "column 2 is empty"),
            ("x,y,angle\n1,2,30\n", 2, "add a waist"),
            ("x,y,angle,waist\n1,2,,3\n", 2, "a beam needs"),
            ("x,y,angle,waist\n1,2,0,-3\n", 2, "positive"),
            ("angle,weight\n30,2\n", 2, "only points"),
            ("x,y,weight\n,,2\n", 2, "neither"),
            ("x,y,group\n1,2,NA\n", 2, "missing value"),
            ("x,y,group\n1,2,probe #1\n3,4,probe #2\n", 2, "quotes"),
            ("x,y,group\n1,2,\ufffd\n", 2, "UTF-8"),
            ("name,x,y\na,1,2\nb,3,4\nTotal,4,6\n", 4, "add up"),
            ("x,y,group,weight\n1,2,a,1\n3,4,a,\n", 3, "on line 2"),
            ("x,y\n1,2e19\n", 2, "so far"),
        ]:
            with self.subTest(table):
                (self.folder / "s.csv").write_bytes(table.encode())
                self.assert_refused(EMPTY, "s.csv", f"line {line}", cause)

    def test_bad_receivers(self):
        (self.folder / "s.csv").write_text("1,2\n")
        for table, line, cause, ranks in [
            ("x,y\n1,2\n# note\n1,oops\n", 4, "oops", 3),
            ("x,y,angle,waist\n1,2,3,4\n", 2, "beam", 1),
            ("x,y,angle\n1,2,3\n", 2, "both", 1),
        ]:
            with self.subTest(table):
                (self.folder / "r.csv").write_text(table)
                self.assert_refused([*EMPTY, "-receivers", "r.csv", "-data", "d.npy"],
                                    "r.csv", f"line {line}", cause, ranks=ranks)


if __name__ == "__main__":
    unittest.main()
