import pytest

from stream.source_quality import source_quality

FLAGS = {
    None: [
        *(0, 0x400, 0x401, 0x480, 0x500, 0x4000, 0x8000, 0xC404, "0x0500", 0x0030_0600),
        *(192, 195, 0x12C0, "A", "Good (0xC0)", "OK (0x0)", "StatusGood"),
        "The operation succeeded. StatusGood (0x0)",
    ],
    "uncertain": [
        *(0x0096_0000, 0x0096_0400, 0xD8, 0xDB, 0x4090_0500, 64, "S14", "F", "substituted"),
        *("GoodLocalOverride", "Good_LocalOverride", "Good, Local Override"),
        "The value has been overridden. StatusGoodLocalOverride (0x960000)",
    ],
    "estimated": ["E", "e", "E52", "E - estimated", "Estimate", "forecast", "Projected"],
    "bad": [
        *(0x8005_0000, 0x8005_0400, 0x8005_0000 - 2**32, 24, 0x1218, "N", "Bad (0x0)"),
        "A low level communication error occurred. StatusBadCommunicationError (0x80050000)",
    ],
    "unknown": ["A low level communication error occurred.", "N/A", 2, 2**32, "9" * 400],
}


@pytest.mark.parametrize("quality", FLAGS)
def test_a_flag_means_what_its_standard_says(quality):
    assert [flag for flag in FLAGS[quality] if source_quality(flag) != quality] == []
