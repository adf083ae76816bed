"""One curve in the layouts that programs and instruments give their exports."""

import pytest

from tests.readers.reading import assert_holds, guesses, read

T, V = [0.0, 0.25, 0.5, 0.75, 1.0], [5.5, 3.25, -1.125, 0.0625, 2.0]


def rows(template, start=0):
    points = enumerate(zip(T, V, strict=True), start)
    return "".join(template.format(i=i, t=t, v=v) + "\n" for i, (t, v) in points)


def labview(x_column):
    return (
        "LabVIEW Measurement\t\nWriter_Version\t2\nReader_Version\t2\nSeparator\tTab\n"
        "Decimal_Separator\t.\nOperator\tlab\nDate\t2024/01/31\nTime\t15:07:04.99\n"
        "***End_of_Header***\t\n\t\nChannels\t2\t\t\nSamples\t5\t5\t\n"
        "Date\t2024/01/31\t2024/01/31\t\nY_Unit_Label\tVolts\tVolts\t\nX_Dimension\tTime\tTime\t\n"
        "X0\t0.0E+0\t0.0E+0\t\nDelta_X\t1.000000\t1.000000\t\n***End_of_Header***\t\t\t\n"
        "X_Value\tUntitled\tUntitled 1\tComment\n" + rows(x_column + "\t{t:.6f}\t{v:.6f}")
    )


def beside(settings, template):
    lines = zip([*settings, *[","] * len(T)], rows(template).splitlines(), strict=False)
    return "".join(f"{setting},,{line}\n" for setting, line in lines)


# The text, and the names under which T and V are found.
EXPORTS = {
    "MATLAB save -ascii": (rows("   {t:.7e}  {v: .7e}"), "x", "y"),
    "MATLAB save -ascii -tabs": (rows("   {t:.7e}\t  {v: .7e}\t"), "x", "y"),
    "MATLAB writetable": ("Row,t,v\n" + rows("r{i},{t:g},{v:g}"), "t", "v"),
    "COMSOL": (
        "% Model: a.mph\n% Nodes: 5\n% t (s)      Displacement field (m)\n" + rows("{t}   {v}"),
        "t (s)",
        "Displacement field (m)",
    ),
    "R write.csv": ('"","t","v"\n' + rows('"{i}",{t:g},{v:g}', 1), "x", "y"),
    "R write.csv2": ('"";"t";"v"\n' + rows('"{i}";{t:g};{v:g}', 1).replace(".", ","), "t", "v"),
    "R write.table": ('"t" "v"\n' + rows('"{i}" {t:g} {v:g}', 1), "t", "v"),
    "R write.table, commas": ('"t","v"\n' + rows('"{i}",{t:g},{v:g}', 1), "t", "v"),
    "R write.table, named rows": ("t\tv\n" + rows("gene{i}\t{t:g}\t{v:g}"), "t", "v"),
    "R print": ("     t       v\n" + rows("{i} {t:.2f} {v:7.4f}", 1), "t", "v"),
    "pandas to_csv": (",t,v\n" + rows("{i},{t},{v}"), "x", "y"),
    "pandas to_csv of a series": (",v\n" + rows("{t},{v}"), "x", "y"),
    "pandas to_csv, two levels": (",in,out\n,t,v\n" + rows("{i},{t},{v}"), "t", "v"),
    "pandas to_string": ("      t       v\n" + rows("{i}  {t:.2f} {v:7.4f}"), "t", "v"),
    "Markdown": ("| t | v |\n|---:|:---|\n" + rows("| {t} | {v} |"), "t", "v"),
    "NumPy savetxt": ("# t, v\n" + rows("{t:.18e} {v:.18e}"), "t", "v"),
    "Excel Unicode text": (("t\tv\r\n" + rows("{t:g}\t{v:g}\r")).encode("utf-16"), "t", "v"),
    "Origin": (
        "Time\tSignal\ns\tmV\nfirst run\tsample 3\n" + rows("{t:g}\t{v:g}"),
        "Time",
        "Signal",
    ),
    "Origin with short names": (
        "A\tB\nTime\tSignal\ns\tmV\n\t\n" + rows("{t:g}\t{v:g}"),
        "Time",
        "Signal",
    ),
    "GROMACS": (
        '# gmx energy\n@    title "Energy"\n@ s0 legend "Potential"\n' + rows("  {t:f}  {v:f}"),
        "x",
        "y",
    ),
    "LTspice": ("time\tV(out)\n" + rows("{t:.15e}\t{v:.6e}"), "time", "V(out)"),
    "LabVIEW": (labview("{i}.000000"), "Untitled", "Untitled 1"),
    "LabVIEW without X": (labview(""), "Untitled", "Untitled 1"),
    "LabVIEW, decimal commas": (labview("{i}.000000").replace(".", ","), "Untitled", "Untitled 1"),
    "Keysight scope": ("x-axis,1\nsecond,Volt\n" + rows("{t:+.6E},{v:+.6E}"), "x-axis", "y"),
    "LeCroy scope": (
        "LECROYWR,1234,Waveform\nSegments,1,SegmentSize,5\nSegment,TrigTime,TimeSinceSegment1\n"
        "#1,31-Jan-2024 10:00:00,0\nTime,Ampl\n" + rows("{t},{v}"),
        "Time",
        "Ampl",
    ),
    "PicoScope": ("Time,Channel A\n(ms),(mV)\n\n" + rows("{t:.8f},{v:.8f}"), "Time", "Channel A"),
    "Rigol scope": (
        "X,CH1,Start,Increment,\nSequence,Volt,-6.0e-03,1.0e-05,\n" + rows("{t},{v:.4e},"),
        "X",
        "CH1",
    ),
    "Siglent scope": (
        "Record Length,Analog:5\nSample Interval,CH1:0.25\nVertical Scale,CH1:1.00\n"
        "Horizontal Scale,0.001\nSource,CH1\nSecond,Value\n" + rows("{t},{v}"),
        "Second",
        "Value",
    ),
    "Tektronix MSO": (
        "Model,MSO54\nRecord Length,5\nSample Interval,0.25\n,\nLabel,\nTIME,CH1\n"
        + rows("{t:e},{v}"),
        "TIME",
        "CH1",
    ),
    "Tektronix TDS": (
        beside(["Record Length,5.0e+00", "Source,CH1"], "  {t:.9f},  {v:.5f},"),
        "col4",
        "col5",
    ),
    "Ocean spectrometer": (
        "Data File\n++++++++\nUser: lab\nSpectra Averaged: 5 (USB4)\nNumber of Pixels: 5\n"
        ">>>>>Begin Processed Spectral Data<<<<<\n"
        + rows("{t:.2f}\t{v:.4f}")
        + ">>>>>End Processed Spectral Data<<<<<\n",
        "x",
        "y",
    ),
    "JASCO spectrometer": (
        "TITLE\tdye\nXUNITS\tNANOMETERS\nYUNITS\tABSORBANCE\nFIRSTX\t 0.0\nLASTX\t 1.0\n"
        "NPOINTS\t 5\nXYDATA\n"
        + rows("{t:.4f}\t{v}")
        + "\n##### Extended Information\n[Comments]\nSample name\tdye\nData points\t5\n"
        "Band width\t2.0 nm\n",
        "x",
        "y",
    ),
    "Cary spectrometer": (
        "dye,,\nWavelength (nm),Abs,\n"
        + rows("{t},{v},")
        + "\ndye,\nCollection Time: 1/31/2024 1:00:00 PM\nStart (nm)    800.0\n"
        "Scan Software Version: 5.0\n",
        "Wavelength (nm)",
        "Abs",
    ),
    "Shimadzu spectrometer": (
        '"dye.spc - RawData"\n"Wavelength nm.","Abs."\n' + rows("{t:.2f},{v:.4f}"),
        "Wavelength nm.",
        "Abs.",
    ),
    "Avantes spectrometer": (
        "dye\nIntegration time [ms]:   5,000\nAveraging Nr. [scans]: 10\nWave   ;Sample\n"
        "[nm]   ;[counts]\n\n" + rows(" {t:.2f};  {v:.4f}").replace(".", ","),
        "Wave",
        "Sample",
    ),
    "Thorlabs spectrometer": (
        "#Thorlabs FTS\n[SpectrumHeader]\n#Date;20240131\n#IntegrationTime;1.0\n[Data]\n"
        + rows("{t:.9e};{v:.9e}")
        + "[EndOfFile]\n",
        "x",
        "y",
    ),
    "JCAMP-DX table": (
        "##TITLE=dye\n##NPOINTS=5\n##XYPOINTS=(XY..XY)\n" + rows("{t}, {v}") + "##END=\n",
        "x",
        "y",
    ),
    "CH potentiostat": (
        "Jan. 31, 2024   10:00:00\nCyclic Voltammetry\n\nInit E (V) = 0\nScan Rate (V/s) = 0.1\n"
        "\nPotential/V, Current/A\n\n" + rows("{t:.3f}, {v:.4e}"),
        "Potential/V",
        "Current/A",
    ),
    "Gamry potentiostat": (
        "EXPLAIN\nTAG\tCV\nVINIT\tPOTEN\t0.0E+000\tF\tInitial E (V)\nCURVE\tTABLE\n"
        "\tPt\tT\tVf\tOver\n\t#\ts\tV vs. Ref.\tbits\n" + rows("\t{i}\t{t}\t{v:.5E}\t..........."),
        "T",
        "Vf",
    ),
    "Campbell logger": (
        '"TOA5","Site","CR1000","1234"\n"TIMESTAMP","RECORD","t","v"\n"TS","RN","s","mV"\n'
        '"","","Smp","Avg"\n' + rows('"2024-01-31 10:0{i}:00",{i},{t:g},{v:g}'),
        "t",
        "v",
    ),
}


@pytest.mark.parametrize("program", EXPORTS)
def test_export(program):
    text, t, v = EXPORTS[program]
    variables = read(text)
    assert_holds(variables, **{t: T, v: V})
    assert guesses(variables) == ""


@pytest.mark.parametrize("header", [",0,1", '"","V1","V2"', "Unnamed: 0,a,b"])
def test_an_index_is_no_column_of_a_matrix(header):
    variables = read(f"{header}\n" + rows("{i},{t},{v}"), name="A")
    assert_holds(variables, A=list(zip(T, V, strict=True)))
