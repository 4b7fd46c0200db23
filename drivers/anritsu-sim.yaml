# An Anritsu VectorStar for pyvisa-sim, for protocol tests: it keeps settings and has no physics.
# Its trace fits a sweep of two points, 17 to 18 GHz: about 2 + 8j, and 32 + 0j.
spec: "1.1"
devices:
  vna:
    eom:
      TCPIP SOCKET: { q: "\n", r: "\n" }
    delimiter: ";:"
    error:
      error_queue:
        - { q: "SYST:ERR?", default: 'No Error', command_error: '-113,"Undefined header"' }
    dialogues:
      - { q: "*IDN?", r: "100 Connection accepted ANRITSU,MS4644B,PYVISA-SIM,V2023.9.1" }
      - { q: "*CLS" }
      - { q: "FDHX?", r: "2" }
      - { q: "FDH1" }
      - { q: "FDH2" }
      - { q: "DISP:WIND1:ACT" }
      - { q: "SENS1:AVER:CLE" }
      - { q: "CALC1:PAR1:SEL" }
      - { q: "TRIG:SING;*OPC?", r: "1" }
      - { q: "SENS1:FREQ:DATA?", r: "1.7E+10,1.8E+10" }
      - q: "CALC1:DATA:SDAT?"
        r: "#9000000032\n\0\0\0\0\0\0@\0\0\0\0\0\0 @\0\0\0\0\0\0@@\0\0\0\0\0\0\0\0"
    properties:
      source:
        default: "MAN"
        getter: { q: "TRIG:SOUR?", r: "{}" }
        setter: { q: "TRIG:SOUR {}" }
      points:
        default: "201"
        getter: { q: "SENS1:SWE:POIN?", r: "{}" }
        setter: { q: "SENS1:SWE:POIN {}" }
      start:
        default: "1.0E+07"
        getter: { q: "SENS1:FREQ:STAR?", r: "{}" }
        setter: { q: "SENS1:FREQ:STAR {}" }
      stop:
        default: "2.0E+10"
        getter: { q: "SENS1:FREQ:STOP?", r: "{}" }
        setter: { q: "SENS1:FREQ:STOP {}" }
      bandwidth:
        default: "1.0E+04"
        getter: { q: "SENS1:BWID?", r: "{}" }
        setter: { q: "SENS1:BWID {}" }
      averages:
        default: "16"
        getter: { q: "SENS1:AVER:COUN?", r: "{}" }
        setter: { q: "SENS1:AVER:COUN {}" }
      type:
        default: "LOG"
        getter: { q: "SENS1:SWE:TYP?", r: "{}" }
        setter: { q: "SENS1:SWE:TYP {}" }
      averaging:
        default: "0"
        getter: { q: "SENS1:AVER?", r: "{}" }
        setter: { q: "SENS1:AVER {}" }
      averaging_type:
        default: "SWE"
        getter: { q: "SENS1:AVER:TYP?", r: "{}" }
        setter: { q: "SENS1:AVER:TYP {}" }
      power:
        default: "-3"
        getter: { q: "SOUR1:POW:PORT1?", r: "{}" }
        setter: { q: "SOUR1:POW:PORT1 {}" }
      correction:
        default: "1"
        getter: { q: "SENS1:CORR:STAT?", r: "{}" }
        setter: { q: "SENS1:CORR:STAT {}" }
      hold:
        default: "CONT"
        getter: { q: "SENS1:HOLD:FUNC?", r: "{}" }
        setter: { q: "SENS1:HOLD:FUNC {}" }
      traces:
        default: "4"
        getter: { q: "CALC1:PAR:COUN?", r: "{}" }
        setter: { q: "CALC1:PAR:COUN {}" }
      parameter:
        default: "S11"
        getter: { q: "CALC1:PAR1:DEF?", r: "{}" }
        setter: { q: "CALC1:PAR1:DEF {}" }
      format:
        default: "ASC"
        getter: { q: "FORM:DATA?", r: "{}" }
        setter: { q: "FORM:DATA {}" }
      byte_order:
        default: "NORM"
        getter: { q: "FORM:BORD?", r: "{}" }
        setter: { q: "FORM:BORD {}" }
resources:
  TCPIP0::127.0.0.1::5001::SOCKET: { device: vna }
