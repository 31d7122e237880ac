"""Small network files for the tests."""

# 100 MW of units at 7, 150 MW of load at 1003; the direct line is rated 50 and all x are equal.
TRIANGLE = """\
function mpc = triangle
% It's a comment; with [brackets.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
    7    3 0   0  0 0 1 1 0 230 1 1.1 0.9;
    1003 1 150 30 0 0 2 1 0 230 1 1.1 0.9;  % the load
    12   1 0   0  1 5 1 1 0 230 1 1.1 0.9;
];
mpc.gen = [
    7 0 0 30 -30 1.02 100 1 60 10;
    7 0 0 99 -99 1.02 100 0 500 0;
    7 0 0 20 -20 1.02 100 1 40 0;
];
mpc.branch = [
    7    1003 0.01 0.1 0.02 50 0 0 0 0 1 -360 360;
    7    12   0.02 0.1 0    0  0 0 0 0 1 -360 360;
    1003 12   0.03 0.1 0    0  0 0 0 0 1 -360 360;
];
mpc.bus_name = {
    'Nord; 50% [a';
    '=1+1';
    'Süd';
};
"""

# The base is 200 MVA. Transformers give winding voltages in kV, and impedances on their own base.
RAW = """\
0, 200.0, 33, 0, 1, 50.0
title
title
1,'A',400.0,3,1,1,1,1.0,0.0
2,'B',100.0,1,1,1,1,1.0,0.0
3,'C',20.0,1,1,1,1,1.0,0.0
0 / END OF BUS DATA, BEGIN LOAD DATA
2,'1',1,1,1,10,1,20,2,30,0,1,1
2,'2',0,1,1,1000,1,0,0,0,0,1,1
0 / END OF LOAD DATA, BEGIN FIXED SHUNT DATA
0 / END OF FIXED SHUNT DATA, BEGIN GENERATOR DATA
1,'1',40,0,40,-35,1.0,0,90,0,0.2,0,0,1,1,100,75,0,1,1.0
0 / END OF GENERATOR DATA, BEGIN BRANCH DATA
1,-2,'1',0.01,0.1,0.02,100,0,0,0,-0.5,0,0,1
0 / END OF BRANCH DATA, BEGIN TRANSFORMER DATA
1,2,3,'1',2,2,1,0,0,2,'three',3
0,0.1,100,0,0.1,50,0,0.2,50,1.0,0
420,0,0,100,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
100,0,0,50,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
21,0,30,25,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
1,2,0,'2',2,2,1,0,0,2,'two',0
0.0,0.1,50
420,0,10,50,0,0,0,0,1.1,0.9,1.1,0.9,33,0,0,0
110,0
0 / END OF TRANSFORMER DATA, BEGIN AREA DATA
0 / END OF AREA DATA, BEGIN TWO-TERMINAL DC DATA
'classic',1,0.1,20,400,0,0,0,I,0,20,1
1,2,90,18,0.01,0.5,400,0.1,1,1,1,0.006,0,0,0,1,0
2,2,90,17,0.01,0.5,100,0.1,1,1,1,0.006,0,0,0,1,0
0 / END OF TWO-TERMINAL DC DATA, BEGIN VOLTAGE SOURCE CONVERTER DATA
'light, new',1,0.5,1,1.0
1,1,1,320,1.0,10,0,0,90,0,1,100,-100,0,100
3,2,1,15,1.0,10,0,0,80,0,1,100,-100,0,100
0 / END OF VOLTAGE SOURCE CONVERTER DATA, BEGIN IMPEDANCE CORRECTION DATA
0 / END OF IMPEDANCE CORRECTION DATA, BEGIN MULTI-TERMINAL DC DATA
0 / END OF MULTI-TERMINAL DC DATA, BEGIN MULTI-SECTION LINE DATA
0 / END OF MULTI-SECTION LINE DATA, BEGIN ZONE DATA
0 / END OF ZONE DATA, BEGIN INTER-AREA TRANSFER DATA
0 / END OF INTER-AREA TRANSFER DATA, BEGIN OWNER DATA
0 / END OF OWNER DATA, BEGIN FACTS CONTROL DEVICE DATA
'statcom',2,0,1,0,0,1.0,50,0,0.9,1.1,1,0,0.05,100,1,0,0,0,0,''
0 / END OF FACTS CONTROL DEVICE DATA, BEGIN SWITCHED SHUNT DATA
3,1,0,1,1.05,0.95,0,100.0,'',12.0,2,12.0
0 / END OF SWITCHED SHUNT DATA
Q
"""

# The transformer has 0.1 pu on its own 500 MVA and 115 kV. The line has two sections.
EPC = """\
title
bus data [9] is only a title here
!
solution parameters
sbase 100.0
!
bus data  [3]  ty vsched volt angle ar zone vmax vmin
1 "A/1: x" 230.0 : 0 1.03 1.0 0.0 1 1 1.1 0.9
2 "B" 230.0 : 1 1.0 1.0 0.0 1 1 1.1 0.9
3 "C" 110.0 : 1 1.0 1.0 0.0 2 1 1.1 0.9
branch data  [2]  ck se long_id st resist react charge rate1
1 "A/1: x" 230.0 2 "B" 230.0 "1 " 1 " " : 1 0.01 0.1 0.02 90 0 0 0 1.0 10 /
 1 1 0 0 0
# a series capacitor
1 "A/1: x" 230.0 2 "B" 230.0 "1 " 2 " " : 1 0 -0.04 0 70 0 0 0 1.0 0
transformer data  [1]
2 "B" 230.0 3 "C" 110.0 "1 " " " : 1 1 -1 " " 0 0 -1 " " 0 -1 " " 0 1 1 500 0 0.1 0 0 0 0 /
230.0 115.0 0 5.0 0 0 400 0 0 0 1.0 1.1 0.9 1.1 0.9 0.00625 1.05 1.0 1.0 1.0
generator data  [1]
1 "A/1: x" 230.0 "1 " " " : 1 1 "A/1: x" 230.0 1 1 1 1 80 200 10 0 99 -99 250
load data  [1]
3 "C" 110.0 "1 " " " : 1 75 10 5 0 0 0 2 1
interface data  [1]
1 "Path" : 0 0 50
owner data  [1]
1 "Utility" : 0
end
"""

# The same transformer, on a system base of 200 MVA.
AUX = """\
// A case
Sim_Solution_Options_Value (VariableName,ValueField)
{
"MVABase" "200"
}
Bus (Number, Name, NomkV,
     AreaNumber)
{
1 "A // 1" 230 1
2 "B" 230 1 // a comment
3 "C" 110
  2
}
Gen (BusNum, ID, Status, MWMax, MWMin, MvarMax, MvarMin)
{
1 "1" "Closed" 200 10 99 -99
  <SUBDATA BidCurve>
  0 10 }
  </SUBDATA>
}
DATA (LOAD, [busnum, LoadID, LoadStatus, LoadSMW, LoadSMvr, DistStatus, DistMWInput], AUXCSV)
{
3, "1", "Closed", 110, 10, "Closed", 30
}
Branch (BusNumFrom, BusNumTo, Circuit, BranchDeviceType, Status, R, X, B, LimitMVAA)
{
1 2 "1" "Line" "Closed" 0.01 0.1 0.02 70
}
Branch (BusNumFrom, BusNumTo, Circuit, BranchDeviceType, XFMVABase, XFNomkVbaseFrom,
        XFNomkVbaseTo, Rxfbase, Xxfbase, Tapxfbase, Phase, LimitMVAA)
{
2 3 "1" "Transformer" 500 230 115 0 0.1 1.05 5 400
}
Interface (Name, LimitMWA)
{
"Path" 50
"Other" 60
}
"""


def edited(text, *pairs):
    """Replace each first of a pair, which must occur, by the second."""
    for old, new in pairs:
        assert old in text, old
        text = text.replace(old, new, 1)
    return text


def note(case, words):
    """The one warning that has these words."""
    (only,) = (text for text in case.notes if words in text)
    return only
