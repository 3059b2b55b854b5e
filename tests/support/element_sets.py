"""Made-up two-line element sets."""


def with_checksum(line):
    return line + str(sum(int(c) if c.isdigit() else c == "-" for c in line) % 10)


def tle(number="90001", epoch="24172.50000000", shape=" 97.5000 120.2500 0012000", motion=15.1):
    return (
        with_checksum(f"1 {number}U 24001A   {epoch}  .00001000  00000+0  12345-3 0  999"),
        with_checksum(f"2 {number} {shape}  80.0000 280.5000 {motion:11.8f} 1234"),
    )


LOW = tle()
MOLNIYA = tle("90002", shape=" 63.4000  30.0000 7200000", motion=2.006)
