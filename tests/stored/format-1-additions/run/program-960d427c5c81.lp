\ A plant that must make 150 kWh in three hours, and can change its power by 30 kW an hour.
Minimize
 nothing: 0 morning
Subject To
 output: morning + noon + evening >= 150
 up_1: noon - morning <= 30
 down_1: morning - noon <= 30
 up_2: evening - noon <= 30
 down_2: noon - evening <= 30
Bounds
 20 <= morning <= 100
 20 <= noon <= 100
 20 <= evening <= 100
End
