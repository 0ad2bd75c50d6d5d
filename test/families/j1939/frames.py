"""Frames that real sensors sent, as quoted in public repositories, and a way to send frames of one's own."""

from inclinometer_drivers.links.can.link import CanId, Frame


def frame(text):
    number, _, data = text.partition("#")
    return Frame(CanId(int(number, 16), len(number) > 3), bytes.fromhex(data))


#: Probably a Honeywell TARS, nearly level. From VCnabil/LiteCanSimProj, SANFRANSim.cs.
LEVEL = ("0CF029E2#D63D7DD91A7C0005", "08F02DE2#E77C097DD1800000", "0CF02AE2#B77C4B7DB17C0005")
#: Probably an Aceinna, nose down and just past the vertical. From yangkang411/logger, can_reader_SANY2.py.
STEEP = ("0CF02990#10A1504312B2CC07", "08F02D90#127D2F79FA7C8000", "0CF02A90#F27C077D007D0007")
#: An Aceinna that doubts its angles, at two times 40 ms apart. From yangkang411/logger, can_trc_reader.py.
TURNING = ("0CF02980#C7AA7E5C826B4406", "0CF02A80#C981EB7C79790006", "0CF02980#5EBE7E787D6B4406")
#: A MicroStrain MV5-AR's claim. From the README of the ROS 2 package microstrain_mv5_can_driver.
CLAIM = "18EEFFE5#0000204700910020"
