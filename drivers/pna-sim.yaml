# A Keysight PNA for pyvisa-sim, for protocol tests: it keeps settings and has no physics.
# In a bench file: backend = "pna-sim.yaml@sim", resource = "TCPIP0::127.0.0.1::5025::SOCKET".
# Its trace fits a sweep of two points, 17 to 18 GHz. It is a block of little-endian float64 that
# begins with a newline byte: about 2 + 8j, and 32 + 0j.
spec: "1.1"
devices:
  pna:
    eom:
      TCPIP SOCKET: { q: "\n", r: "\n" }
    delimiter: ";:"
    error:
      error_queue:
        - { q: "SYST:ERR?", default: '+0,"No error"', command_error: '-113,"Undefined header"' }
    dialogues:
      - { q: "*IDN?", r: "Keysight Technologies,N5222B,PYVISA-SIM,A.13.95.09" }
      - { q: "*CLS" }
      - { q: "ABOR" }
      - { q: "CALC1:PAR:CAT:EXT? DEF", r: '"CH1_S11_1,S11"' }
      - { q: "CALC1:PAR:EXT 'labsras_S21','S21'" }
      - { q: "CALC1:PAR:SEL?", r: '"CH1_S11_1"' }
      - { q: "CALC1:PAR:SEL 'CH1_S11_1'" }
      - { q: "CALC1:PAR:SEL 'labsras_S21'" }
      - { q: "CALC1:CORR:IND?", r: "MAST" }
      - { q: "SENS1:AVER:CLE" }
      - { q: "SENS1:SWE:MODE SING;*OPC?", r: "+1" }  # over at once, with the mode at HOLD
      - { q: "SENS1:SWE:MODE GRO;*OPC?", r: "+1" }
      - { q: "SENS1:SWE:TIME?", r: "+2.40000000000E-003" }
      - { q: "SENS1:X?", r: "+1.70000000000E+010,+1.80000000000E+010" }
      - q: "CALC1:DATA? SDATA"
        r: "#232\n\0\0\0\0\0\0@\0\0\0\0\0\0 @\0\0\0\0\0\0@@\0\0\0\0\0\0\0\0"
    properties:
      generation:
        default: "ANAL"
        getter: { q: "SENS1:SWE:GEN?", r: "{}" }
        setter: { q: "SENS1:SWE:GEN {}" }
      output:
        default: "1"
        getter: { q: "OUTP?", r: "{}" }
        setter: { q: "OUTP {}" }
      mode:
        default: "CONT"
        getter: { q: "SENS1:SWE:MODE?", r: "{}" }
        setter: { q: "SENS1:SWE:MODE {}" }
      trigger:
        default: "MAN"
        getter: { q: "TRIG:SOUR?", r: "{}" }
        setter: { q: "TRIG:SOUR {}" }
      type:
        default: "LOG"
        getter: { q: "SENS1:SWE:TYPE?", r: "{}" }
        setter: { q: "SENS1:SWE:TYPE {}" }
      points:
        default: "+201"
        getter: { q: "SENS1:SWE:POIN?", r: "{}" }
        setter: { q: "SENS1:SWE:POIN {}" }
      start:
        default: "+1.00000000000E+007"
        getter: { q: "SENS1:FREQ:STAR?", r: "{}" }
        setter: { q: "SENS1:FREQ:STAR {}" }
      stop:
        default: "+2.65000000000E+010"
        getter: { q: "SENS1:FREQ:STOP?", r: "{}" }
        setter: { q: "SENS1:FREQ:STOP {}" }
      bandwidth:
        default: "+1.00000000000E+005"
        getter: { q: "SENS1:BWID?", r: "{}" }
        setter: { q: "SENS1:BWID {}" }
      power:
        default: "-5.00000000000E+000"
        getter: { q: "SOUR1:POW?", r: "{}" }
        setter: { q: "SOUR1:POW {}" }
      averaging:
        default: "0"
        getter: { q: "SENS1:AVER:STAT?", r: "{}" }
        setter: { q: "SENS1:AVER:STAT {}" }
      averaging_mode:
        default: "POIN"
        getter: { q: "SENS1:AVER:MODE?", r: "{}" }
        setter: { q: "SENS1:AVER:MODE {}" }
      averages:
        default: "+1"
        getter: { q: "SENS1:AVER:COUN?", r: "{}" }
        setter: { q: "SENS1:AVER:COUN {}" }
      groups:
        default: "+1"
        getter: { q: "SENS1:SWE:GRO:COUN?", r: "{}" }
        setter: { q: "SENS1:SWE:GRO:COUN {}" }
      correction:
        default: "1"
        getter: { q: "SENS1:CORR:STAT?", r: "{}" }
        setter: { q: "SENS1:CORR:STAT {}" }
      format:
        default: "ASC,0"
        getter: { q: "FORM:DATA?", r: "{}" }
        setter: { q: "FORM:DATA {}" }
      byte_order:
        default: "NORM"
        getter: { q: "FORM:BORD?", r: "{}" }
        setter: { q: "FORM:BORD {}" }
resources:
  TCPIP0::127.0.0.1::5025::SOCKET: { device: pna }
