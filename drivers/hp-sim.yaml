# An HP 8720 (no *IDN?) for pyvisa-sim, for protocol tests: it keeps settings and has no physics.
# Its trace fits a sweep of three points: 8.625 + 2j, 32 + 0j and 0.5 + 0.125j.
spec: "1.1"
devices:
  vna:
    eom:
      GPIB INSTR: { q: "\n", r: "\n" }
    delimiter: ";"
    error:
      error_queue:
        - { q: "OUTPERRO", default: '0,"NO ERRORS"', command_error: '33,"SYNTAX ERROR"' }
    dialogues:
      - { q: "" }
      - { q: "OUTPIDEN", r: "HP8720B,0,1.01" }
      - { q: "OPC?", r: "1" }
      - { q: "SING" }
      - { q: "NUMG 4" }
      - { q: "AVERREST" }
      - { q: "HOLD" }
      - { q: "HOLD?", r: "1" }
      - { q: "LINFREQ" }
      - { q: "LINFREQ?", r: "1" }
      - { q: "S21" }
      - { q: "S11?", r: "0" }
      - { q: "S21?", r: "1" }
      - { q: "AVEROON" }
      - { q: "AVEROOFF" }
      - { q: "AVERO?", r: "1" }
      - { q: "CORR?", r: "1" }
      - { q: "SWEA" }
      - { q: "FORM2" }
      - { q: "OUTPDATA", r: "#A\0\x18A\n\0\0@\0\0\0B\0\0\0\0\0\0\0?\0\0\0>\0\0\0" }
    properties:
      sweep_time:
        default: "1.0E-02"
        getter: { q: "SWET?", r: "{}" }
        setter: { q: "SWET {}" }
      points:
        default: "2.01E+02"
        getter: { q: "POIN?", r: "{}" }
        setter: { q: "POIN {}" }
      start:
        default: "1.3E+08"
        getter: { q: "STAR?", r: "{}" }
        setter: { q: "STAR {}" }
      stop:
        default: "2.0E+10"
        getter: { q: "STOP?", r: "{}" }
        setter: { q: "STOP {}" }
      bandwidth:
        default: "3.0E+03"
        getter: { q: "IFBW?", r: "{}" }
        setter: { q: "IFBW {}" }
      averages:
        default: "1.6E+01"
        getter: { q: "AVERFACT?", r: "{}" }
        setter: { q: "AVERFACT {}" }
      power:
        default: "-1.0E+01"
        getter: { q: "POWE?", r: "{}" }
        setter: { q: "POWE {}" }
resources:
  GPIB0::16::INSTR: { device: vna }
