# Written by tools/make_taylor.py, which explains the contents. Change the script, not this file.

from libc.math cimport exp


cdef inline double skew_term(double k, double v, double a) noexcept nogil:
    cdef double of_v, of_a, inverse, decay
    if k < 1:
        of_v = 1.8683261924146203e-20 + k * -8.509974375387505e-22
        of_v = -3.9145882126782523e-19 + k * of_v
        of_v = 7.809603484293113e-18 + k * of_v
        of_v = -1.4797143443923793e-16 + k * of_v
        of_v = 2.6552651846596585e-15 + k * of_v
        of_v = -4.498331606952833e-14 + k * of_v
        of_v = 7.169215998581078e-13 + k * of_v
        of_v = -1.0706029224547743e-11 + k * of_v
        of_v = 1.4911969277048643e-10 + k * of_v
        of_v = -1.9270852604185937e-09 + k * of_v
        of_v = 2.296443268665491e-08 + k * of_v
        of_v = -2.505210838544172e-07 + k * of_v
        of_v = 2.48015873015873e-06 + k * of_v
        of_v = -2.2045855379188714e-05 + k * of_v
        of_v = 0.00017361111111111112 + k * of_v
        of_v = -0.0011904761904761906 + k * of_v
        of_v = 0.006944444444444444 + k * of_v
        of_v = -0.03333333333333333 + k * of_v
        of_v = 0.125 + k * of_v
        of_v = -0.3333333333333333 + k * of_v
        of_v = 0.5 + k * of_v
        of_a = 8.123157358324437e-22 + k * -3.54582265641146e-23
        of_a = -1.7793582784901146e-20 + k * of_a
        of_a = 3.7188588020443397e-19 + k * of_a
        of_a = -7.398571721961897e-18 + k * of_a
        of_a = 1.3975079919261362e-16 + k * of_a
        of_a = -2.499073114973796e-15 + k * of_a
        of_a = 4.217185881518281e-14 + k * of_a
        of_a = -6.691268265342339e-13 + k * of_a
        of_a = 9.941312851365761e-12 + k * of_a
        of_a = -1.376489471727567e-10 + k * of_a
        of_a = 1.7664948220503776e-09 + k * of_a
        of_a = -2.08767569878681e-08 + k * of_a
        of_a = 2.2546897546897547e-07 + k * of_a
        of_a = -2.204585537918871e-06 + k * of_a
        of_a = 1.9290123456790123e-05 + k * of_a
        of_a = -0.00014880952380952382 + k * of_a
        of_a = 0.000992063492063492 + k * of_a
        of_a = -0.005555555555555556 + k * of_a
        of_a = 0.025 + k * of_a
        of_a = -0.08333333333333333 + k * of_a
        of_a = 0.16666666666666666 + k * of_a
    else:
        inverse, decay = 1 / k, exp(-k)
        of_v = -1.0 * inverse * inverse * decay
        of_v += 1.0 * inverse * inverse
        of_v += -1.0 * inverse * decay
        of_a = 2.0 * inverse * inverse * inverse * decay
        of_a += -2.0 * inverse * inverse * inverse
        of_a += 1.0 * inverse * inverse * decay
        of_a += 1.0 * inverse * inverse
    return v * of_v + a * of_a


cdef inline double squared_skew_term(double k, double v, double a) noexcept nogil:
    cdef double of_v, of_a, inverse, decay
    if k < 1:
        of_v = 8.93547309415688e-21 + k * -4.0776960548731792e-22
        of_v = -1.8683261924146203e-19 + k * of_v
        of_v = 3.7188588020443394e-18 + k * of_v
        of_v = -7.028643135863802e-17 + k * of_v
        of_v = 1.2577571927335224e-15 + k * of_v
        of_v = -2.1242121477277268e-14 + k * of_v
        of_v = 3.373748705214625e-13 + k * of_v
        of_v = -5.018451199006754e-12 + k * of_v
        of_v = 6.958918995956033e-11 + k * of_v
        of_v = -8.947181566229185e-10 + k * of_v
        of_v = 1.0598968932302266e-08 + k * of_v
        of_v = -1.1482216343327455e-07 + k * of_v
        of_v = 1.1273448773448773e-06 + k * of_v
        of_v = -9.92063492063492e-06 + k * of_v
        of_v = 7.716049382716049e-05 + k * of_v
        of_v = -0.0005208333333333333 + k * of_v
        of_v = 0.002976190476190476 + k * of_v
        of_v = -0.013888888888888888 + k * of_v
        of_v = 0.05 + k * of_v
        of_v = -0.125 + k * of_v
        of_v = 0.16666666666666666 + k * of_v
        of_a = 3.7231137892320333e-22 + k * -1.6310784219492718e-23
        of_a = -8.123157358324436e-21 + k * of_a
        of_a = 1.690390364565609e-19 + k * of_a
        of_a = -3.3469729218399058e-18 + k * of_a
        of_a = 6.288785963667612e-17 + k * of_a
        of_a = -1.118006393540909e-15 + k * of_a
        of_a = 1.8743048362303472e-14 + k * of_a
        of_a = -2.952030117062797e-13 + k * of_a
        of_a = 4.3493243724725205e-12 + k * of_a
        of_a = -5.964787710819457e-11 + k * of_a
        of_a = 7.570692094501618e-10 + k * of_a
        of_a = -8.832474110251888e-09 + k * of_a
        of_a = 9.394540644540644e-08 + k * of_a
        of_a = -9.018759018759019e-07 + k * of_a
        of_a = 7.71604938271605e-06 + k * of_a
        of_a = -5.787037037037037e-05 + k * of_a
        of_a = 0.0003720238095238095 + k * of_a
        of_a = -0.001984126984126984 + k * of_a
        of_a = 0.008333333333333333 + k * of_a
        of_a = -0.025 + k * of_a
        of_a = 0.041666666666666664 + k * of_a
    else:
        inverse, decay = 1 / k, exp(-k)
        of_v = -1.0 * inverse * inverse * inverse * decay
        of_v += 1.0 * inverse * inverse * inverse
        of_v += -1.0 * inverse * inverse * decay
        of_v += -0.5 * inverse * decay
        of_a = 3.0 * inverse * inverse * inverse * inverse * decay
        of_a += -3.0 * inverse * inverse * inverse * inverse
        of_a += 2.0 * inverse * inverse * inverse * decay
        of_a += 1.0 * inverse * inverse * inverse
        of_a += 0.5 * inverse * inverse * decay
    return v * of_v + a * of_a


cdef inline double curvature_term(double k, double v, double a) noexcept nogil:
    cdef double of_v, of_a, inverse, decay
    if k < 1:
        of_v = 3.2448385302886073e-16 + k * -2.704039200219152e-17
        of_v = -3.731545626569974e-15 + k * of_v
        of_v = 4.104661043344845e-14 + k * of_v
        of_v = -4.309815999477244e-13 + k * of_v
        of_v = 4.309668028042805e-12 + k * of_v
        of_v = -4.0939191001221986e-11 + k * of_v
        of_v = 3.6840773569492835e-10 + k * of_v
        of_v = -3.130748831807033e-09 + k * of_v
        of_v = 2.5035284625231715e-08 + k * of_v
        of_v = -1.876155149964674e-07 + k * of_v
        of_v = 1.311381519714853e-06 + k * of_v
        of_v = -8.50101544545989e-06 + k * of_v
        of_v = 5.075557158890492e-05 + k * of_v
        of_v = -0.00027667548500881836 + k * of_v
        of_v = 0.001361331569664903 + k * of_v
        of_v = -0.005952380952380952 + k * of_v
        of_v = 0.02261904761904762 + k * of_v
        of_v = -0.07222222222222222 + k * of_v
        of_v = 0.18333333333333332 + k * of_v
        of_v = -0.3333333333333333 + k * of_v
        of_v = 0.3333333333333333 + k * of_v
        of_a = 1.3520160542869196e-17 + k * -1.081615680087661e-18
        of_a = -1.6224111419869454e-16 + k * of_a
        of_a = 1.865755019702202e-15 + k * of_a
        of_a = -2.052293333084402e-14 + k * of_a
        of_a = 2.1548340140214023e-13 + k * of_a
        of_a = -2.15469426322221e-12 + k * of_a
        of_a = 2.046709642749602e-11 + k * of_a
        of_a = -1.84161695988649e-10 + k * of_a
        of_a = 1.5647052890769822e-09 + k * of_a
        of_a = -1.2507700999764493e-08 + k * of_a
        of_a = 9.367010855106093e-08 + k * of_a
        of_a = -6.539242650353762e-07 + k * of_a
        of_a = 4.229630965742077e-06 + k * of_a
        of_a = -2.5152316818983485e-05 + k * of_a
        of_a = 0.0001361331569664903 + k * of_a
        of_a = -0.0006613756613756613 + k * of_a
        of_a = 0.0028273809523809523 + k * of_a
        of_a = -0.010317460317460317 + k * of_a
        of_a = 0.030555555555555555 + k * of_a
        of_a = -0.06666666666666667 + k * of_a
        of_a = 0.08333333333333333 + k * of_a
    else:
        inverse, decay = 1 / k, exp(-k)
        of_v = -1.0 * inverse * inverse * inverse * decay * decay
        of_v += 1.0 * inverse * inverse * inverse
        of_v += -2.0 * inverse * inverse * decay
        of_a = 0.5 * inverse * inverse * inverse * inverse * decay * decay
        of_a += 2.0 * inverse * inverse * inverse * inverse * decay
        of_a += -2.5 * inverse * inverse * inverse * inverse
        of_a += 2.0 * inverse * inverse * inverse * decay
        of_a += 1.0 * inverse * inverse * inverse
    return v * of_v + a * of_a
