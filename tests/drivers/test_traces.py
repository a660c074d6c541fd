"""Traces in time against series, their files, and what is refused."""
import unittest

import h5py
import numpy as np
import segyio
from PIL import Image
from scipy.special import hankel1

from harness import BIN, DriverTest
from pulses import field_of_rods, in_time, ricker

SPEED, RADIUS = 1500, 150
SOURCES = np.array([-400 + 100j, 120 + 330j])
RECEIVERS = np.array([350 - 50j, -260 + 40j, 30 + 420j])
STEP = 0.02
HAS_SEGYIO = b"has no segyio" not in (BIN / "dafmm-scatter").read_bytes()
GEOMETRY = ["-sources", "s.csv", "-receivers", "r.csv", "-background_speed", SPEED]
WATER = ["-contrast_expr", 0, *GEOMETRY]


def disc(q):
    return ["-contrast_expr", f"r<{RADIUS} ? {q} : 0", "-domain", "-150,150,-150,150", *GEOMETRY]


def timing(samples, wavelet="ricker:3"):
    return ["-wavelet", wavelet, "-duration", samples * STEP, "-time_step", STEP]


def distance(traces, truth):
    assert traces.shape == truth.shape
    return np.linalg.norm(traces - truth) / np.linalg.norm(truth)


def pulse(times):
    return ricker(3, times)


def in_water(omega):
    return 0.25j * hankel1(0, omega / SPEED * abs(SOURCES[:, None] - RECEIVERS))


class Traces(DriverTest):
    def setUp(self):
        super().setUp()
        self.place(SOURCES, RECEIVERS)

    def place(self, sources, receivers):
        for name, points in (("s.csv", sources), ("r.csv", receivers)):
            np.savetxt(self.folder / name, np.c_[points.real, points.imag], delimiter=",")

    def check(self, options, truth, tol, **more):
        report = self.report(*options, "-tol", tol, "-traces", "t.npy", **more)
        self.assertTrue(report["tolerance_met"])
        self.assertLess(distance(np.load(self.folder / "t.npy"), truth), tol)
        self.assertEqual(list(self.folder.glob("*.resume")), [])

    def test_a_pulse_and_a_disc_that_rings(self):
        for q, samples, tol, ranks in ((0.5, 70, 1e-3, 2), (8, 80, 1e-2, 3)):
            with self.subTest(q):
                truth = in_time(lambda omega: field_of_rods([0], RADIUS, np.sqrt(1 + q), omega / SPEED,
                                                            SOURCES, RECEIVERS), pulse, samples, STEP)
                self.check([*disc(q), *timing(samples)], truth, tol, ranks=ranks)

    def test_a_wall_is_an_image(self):
        def mirrored(omega):
            both = field_of_rods([0, -400j], RADIUS, np.sqrt(0.4), omega / SPEED,
                                 np.r_[SOURCES, SOURCES.conj() - 400j], RECEIVERS)
            return both[:2] - both[2:]

        self.check([*disc(-0.6), *timing(70), "-layers", "-200:soft"], in_time(mirrored, pulse, 70, STEP),
                   1e-3)

    def test_a_wavelet_from_a_file_may_start_early_and_have_a_mean(self):
        def bell(times):
            return np.exp(-((times - 0.6) / 0.1)**2)

        times = 0.007 * np.arange(172)
        np.savetxt(self.folder / "w.csv", np.c_[times - 0.7, bell(times)], delimiter=",", header="time,value")
        truth = in_time(in_water, bell, 95, STEP)
        self.check([*WATER, *timing(60, "w.csv")], truth[..., 35:], 1e-6)
        np.save(self.folder / "w.npy", bell(STEP * np.arange(61)))
        self.check([*WATER, *timing(95, "w.npy")], truth, 1e-6)

    def test_a_plane_wave_passes_the_origin_with_the_wavelet(self):
        self.place(SOURCES, np.array([-900, 300 + 50j]))
        truth = pulse(STEP * np.arange(50) - np.array([[[-900], [300]]]) / SPEED)
        self.check(["-contrast_expr", 0, *GEOMETRY[2:], *timing(50)], truth, 1e-5)

    def test_a_strong_echo_from_long_after_does_not_wrap_round(self):
        # The surface nearly cancels the direct wave, and the reflector's echo comes after three durations.
        source, receiver = np.array([-1.5 + 0.02j]), np.array([1.5 + 0.02j])
        self.place(source, receiver)
        truth = in_time(lambda omega: 0.25j * (hankel1(0, omega * abs(source - receiver))
                                               - hankel1(0, omega * abs(source.conj() - receiver)))[None],
                        lambda times: ricker(1, times), 92, 0.05)
        self.check([*GEOMETRY[:4], "-background_speed", 1, "-layers", "0:soft", "-domain", "-3.5,3.5,6.5,8.1",
                    "-contrast_expr", "-0.95*exp(-(x/2.2)^6-((y-7.3)/0.5)^6)", "-wavelet", "ricker:1",
                    "-duration", 4.6, "-time_step", 0.05], truth, 1e-2)

    def test_it_says_if_nothing_arrives(self):
        self.report(*WATER, *timing(4), "-tol", 1e-3, "-traces", "t.npy", status=1)
        self.assertIn("next to nothing arrives", self.last.stderr)

    def test_the_files_agree_and_mark_a_missing_pair(self):
        receivers = np.r_[RECEIVERS, SOURCES[1]]
        self.place(SOURCES, receivers)
        files = "t.npy,t.h5,t.png" + ",t.segy" * HAS_SEGYIO
        report = self.report(*WATER, *timing(60), "-tol", 1e-3, "-traces", files, ranks=2)
        self.assertEqual(self.last.stderr.count("a receiver sits on a source"), 1)
        self.assertEqual(report["traces"]["samples"], 60)
        traces = np.load(self.folder / "t.npy")
        self.assertEqual(np.argwhere(np.isnan(traces).any(-1)).tolist(), [[1, 3]])
        self.assertLess(distance(traces[:, :3], in_time(in_water, pulse, 60, STEP)), 1e-3)
        with h5py.File(self.folder / "t.h5") as file:
            np.testing.assert_array_equal(file["traces"], traces)
            self.assertEqual((file.attrs["time_step"], file.attrs["format"]), (STEP, 1))
        self.assertGreater(np.asarray(Image.open(self.folder / "t.png")).std(), 10)
        if not HAS_SEGYIO:
            return
        with segyio.open(str(self.folder / "t.segy"), ignore_geometry=True) as file:
            expected = np.nan_to_num(traces).astype("f4").reshape(8, 60)
            np.testing.assert_array_equal(file.trace.raw[:], expected)
            self.assertEqual(segyio.tools.dt(file), 1e6 * STEP)
            self.assertIn(b"DAFMM", bytes(file.text[0]))
            field, header = segyio.TraceField, file.header[6]
            self.assertEqual([header[name] for name in (field.FieldRecord, field.TraceNumber, field.offset)],
                             [2, 3, -90])
            stored = np.array([header[name] for name in (field.SourceX, field.SourceDepth, field.GroupX,
                                                         field.ReceiverGroupElevation)])
            np.testing.assert_array_equal(stored / -header[field.SourceGroupScalar], [120, 330, 30, -420])
            self.assertEqual(list(file.attributes(field.TraceIdentificationCode)[:]), [1] * 7 + [2])

    @unittest.skipUnless(HAS_SEGYIO, "the programs were built without segyio")
    def test_a_model_in_segy(self):
        speeds = 1500 + 20 * np.arange(12.0).reshape(3, 4)
        np.save(self.folder / "c.npy", speeds)
        options = ["-domain", "0,40,0,30", "-background_speed", SPEED, "-frequency", 10, "-tol", 1e-2]
        expected = self.report("-speed_file", "c.npy", *options)["solutions"]
        path = self.folder / "c.sgy"
        for code, kind in ((1, "f4"), (5, "f4"), (2, "i4")):
            segyio.tools.from_array2D(str(path), np.ascontiguousarray(speeds.T, kind), format=code)
            self.assertEqual(self.report("-speed_file", "c.sgy", *options)["solutions"], expected)
        whole = path.read_bytes()
        # Short integers, with the low byte first.
        header = np.zeros(1800, "<i2")
        header[[1610, 1612]] = 3, 3
        path.write_bytes(header.tobytes() + np.pad(speeds.T, ((0, 0), (120, 0))).astype("<i2").tobytes())
        self.assertEqual(self.report("-speed_file", "c.sgy", *options)["solutions"], expected)
        for length in (100, 3700, len(whole) - 1):
            path.write_bytes(whole[:length])
            self.assert_refused(["-speed_file", "c.sgy", *options], "c.sgy", "cut short")

    def test_bad_input(self):
        (self.folder / "uneven.txt").write_text("0 0\n0.01 1\n0.03 0\n0.04 0\n")
        (self.folder / "spike.txt").write_text("0 0\n0.01 1\n0.02 0\n")
        (self.folder / "beam.csv").write_text("x,y,angle,waist\n0,0,0,100\n")
        good = [*WATER, "-traces", "t.npy"]
        self.assert_refused([*good, *timing(50, "ricker:20")], "time step of 0.02 is too long", ranks=2)
        for options, *words in [
            ([*good, *timing(50, "uneven.txt")], "times are uneven", "0.03 follows 0.01"),
            ([*good, *timing(50, "spike.txt")], "own time step is too long"),
            ([*good, *timing(50, "ricker:-1")], "must be positive"),
            ([*good, *timing(50, "ricker")], "ricker:5"),
            ([*good, *timing(0.1)], "samples"),
            ([*good, *timing(1e6)], "frequencies, and the limit is"),
            ([*good, *timing(50)[2:]], "-traces needs -wavelet"),
            ([*WATER, *timing(50)], "-wavelet needs -traces"),
            ([*good, *timing(50), "-frequency", 3], "leave out -frequency"),
            ([*good, *timing(50), "-far_field", 3], "-far_field", "cannot be combined"),
            ([*good, *timing(50), "-contrast_imag_expr", 0.1], "a real contrast", "power law"),
            ([*good, *timing(50), "-contrast_imag_expr", "1/kappa"], "a formula in kappa"),
            ([*good, *timing(50), "-sources", "beam.csv"], "beam", "cannot be among the sources"),
            ([*good, *timing(50), "-traces", "t.csv"], "does not end in"),
            ([*good, *timing(50), "-time_step", 1.5e-6, "-traces", "t.segy"], "t.segy", "SEG-Y"),
        ]:
            with self.subTest(options[8:]):
                self.assert_refused(options, *words)


if __name__ == "__main__":
    unittest.main()
