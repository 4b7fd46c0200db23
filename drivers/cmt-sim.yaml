# A Copper Mountain VNA for pyvisa-sim, for protocol tests: it keeps settings and has no physics.
# Its trace fits a sweep of two points, 17 to 18 GHz: about 2 + 8j, and 32 + 0j.
spec: "1.1"
devices:
  vna:
    eom:
      TCPIP INSTR: { q: "\n", r: "\n" }
    delimiter: ";:"
    error:
      error_queue:
        - { q: "SYST:ERR?", default: '0, No error', command_error: '-113,"Undefined header"' }
    dialogues:
      - { q: "*IDN?", r: "CMT, C4220, PYVISA-SIM, 25.3.1/2" }
      - { q: "*CLS" }
      - { q: "SENS1:CORR:TYPE1?", r: "SOLT2,1,2,0,0" }
      - { q: "ABOR" }
      - { q: "DISP:WIND1:ACT" }
      - { q: "SENS1:AVER:CLE" }
      - { q: "CALC1:PAR1:SEL" }
      - { q: "TRIG:SING;*OPC?", r: "1" }
      - { q: "SENS1:FREQ:DATA?", r: "1.7E+10,1.8E+10" }
      - q: "CALC1:DATA:SDAT?"
        r: "#6000032\n\0\0\0\0\0\0@\0\0\0\0\0\0 @\0\0\0\0\0\0@@\0\0\0\0\0\0\0\0"
    properties:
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
      output:
        default: "1"
        getter: { q: "OUTP:STAT?", r: "{}" }
        setter: { q: "OUTP:STAT {}" }
      type:
        default: "LOG"
        getter: { q: "SENS1:SWE:TYPE?", r: "{}" }
        setter: { q: "SENS1:SWE:TYPE {}" }
      averaging:
        default: "0"
        getter: { q: "SENS1:AVER:STAT?", r: "{}" }
        setter: { q: "SENS1:AVER:STAT {}" }
      power:
        default: "-5"
        getter: { q: "SOUR1:POW?", r: "{}" }
        setter: { q: "SOUR1:POW {}" }
      correction:
        default: "1"
        getter: { q: "SENS1:CORR:STAT?", r: "{}" }
        setter: { q: "SENS1:CORR:STAT {}" }
      source:
        default: "INT"
        getter: { q: "TRIG:SOUR?", r: "{}" }
        setter: { q: "TRIG:SOUR {}" }
      continuous:
        default: "0"
        getter: { q: "INIT1:CONT?", r: "{}" }
        setter: { q: "INIT1:CONT {}" }
      averaging_trigger:
        default: "0"
        getter: { q: "TRIG:AVER?", r: "{}" }
        setter: { q: "TRIG:AVER {}" }
      traces:
        default: "1"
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
  TCPIP0::127.0.0.1::hislip0::INSTR: { device: vna }
