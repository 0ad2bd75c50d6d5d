"""Ways in which makes differ. The simulator shows each on request."""

QUIRKS = {
    "unsigned_angles": "Angles run from 0 to 360 degrees, as on an ifm JN2100 or a SIKO IK360.",
    "wide_slopes": "The PDO has slopes of 32 bits.",
    "temperature_first": "The PDO begins with the temperature, and the device type has flags in it, as on a Baumer.",
    "padded_pdo": "The PDO is padded to eight bytes.",
    "starts_itself": "It starts after a boot-up, with a PDO every 100 ms and a heartbeat every 2 s, as a DIS does.",
    "stops_on_error": "An error makes it pre-operational, as on a DIS.",
    "no_offset_objects": "It has no preset or offset objects, as an ifm JN2100 has none.",
    "read_only_offset": "Scaling ships on, 6013h is read-only, and a preset ignores 6014h, as on an ifm JD.",
    "strict_pdo": "It takes only event type 255, and no change to a PDO that is enabled.",
    "writes_without_size": "It takes only the SDO write that gives no size, which is the one in SIKO's manual.",
    "autobaud": "It does not boot until it has heard a frame, as a SICK does not.",
    "no_lss": "It ignores LSS, as an ifm JD does.",
    "lss_needs_save": "What LSS stores lasts only if 1010h is written too, as on a SICK.",
}
