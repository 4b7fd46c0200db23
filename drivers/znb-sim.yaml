# A Rohde & Schwarz ZNB for pyvisa-sim, for protocol tests: it keeps settings and has no physics.
# Its trace fits a sweep of two points, 17 to 18 GHz: about 2 + 8j, and 32 + 0j.
spec: "1.1"
devices:
  vna:
    eom:
      TCPIP INSTR: { q: "\n", r: "\n" }
    delimiter: ";:"
    error:
      error_queue:
        - { q: "SYST:ERR?", default: '0,"No error"', command_error: '-113,"Undefined header"' }
    dialogues:
      - { q: "*IDN?", r: "Rohde-Schwarz,ZNB20-2Port,PYVISA-SIM,3.45" }
      - { q: "*CLS" }
      - { q: "SENS1:CORR:SST?", r: "'CAL'" }
      - { q: "SENS1:SWE:GEN?", r: "STEP" }
      - { q: "ABOR" }
      - { q: "CALC1:PAR:CAT?", r: "'Trc1,S21'" }
      - { q: "CALC1:PAR:SEL?", r: "'Trc1'" }
      - { q: "CALC1:PAR:SDEF 'labsras_S21','S21'" }
      - { q: "CALC1:PAR:SEL 'labsras_S21'" }
      - { q: "CALC1:PAR:SEL 'Trc1'" }
      - { q: "SENS1:AVER:CLE" }
      - { q: "INIT1:IMM;*OPC?", r: "1" }
      - { q: "SENS1:SWE:TIME?", r: "0.0024" }
      - { q: "CALC1:DATA:STIM?", r: "1.7E+10,1.8E+10" }
      - q: "CALC1:DATA? SDATA"
        r: "#232\n\0\0\0\0\0\0@\0\0\0\0\0\0 @\0\0\0\0\0\0@@\0\0\0\0\0\0\0\0"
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
      type:
        default: "LOG"
        getter: { q: "SENS1:SWE:TYPE?", r: "{}" }
        setter: { q: "SENS1:SWE:TYPE {}" }
      sweeps:
        default: "1"
        getter: { q: "SENS1:SWE:COUN?", r: "{}" }
        setter: { q: "SENS1:SWE:COUN {}" }
      averaging:
        default: "0"
        getter: { q: "SENS1:AVER:STAT?", r: "{}" }
        setter: { q: "SENS1:AVER:STAT {}" }
      averaging_mode:
        default: "AUTO"
        getter: { q: "SENS1:AVER:MODE?", r: "{}" }
        setter: { q: "SENS1:AVER:MODE {}" }
      power:
        default: "-10"
        getter: { q: "SOUR1:POW?", r: "{}" }
        setter: { q: "SOUR1:POW {}" }
      output:
        default: "1"
        getter: { q: "OUTP?", r: "{}" }
        setter: { q: "OUTP {}" }
      correction:
        default: "1"
        getter: { q: "SENS1:CORR:STAT?", r: "{}" }
        setter: { q: "SENS1:CORR:STAT {}" }
      source:
        default: "EXT"
        getter: { q: "TRIG1:SOUR?", r: "{}" }
        setter: { q: "TRIG1:SOUR {}" }
      continuous:
        default: "1"
        getter: { q: "INIT1:CONT?", r: "{}" }
        setter: { q: "INIT1:CONT {}" }
      format:
        default: "ASC,0"
        getter: { q: "FORM:DATA?", r: "{}" }
        setter: { q: "FORM:DATA {}" }
      byte_order:
        default: "NORM"
        getter: { q: "FORM:BORD?", r: "{}" }
        setter: { q: "FORM:BORD {}" }
resources:
  TCPIP0::127.0.0.1::hislip0::INSTR: { device: vna }
