attribute vec3 position;
attribute vec3 normal;
attribute vec4 uvs;
attribute vec4 color;
attribute vec4 light;  // RGBE
attribute vec4 lean;
attribute vec4 base;  // RGBE: the fit's base, or the mean gloss
attribute vec4 weights0, weights1, weights2, weights3, weights4, weights5, weights6, weights7, weights8;

void main() {
    gl_Position = gl_ModelViewProjectionMatrix * vec4(position, 1.0);
    vPosition = position;
    vNormal = normal;
    vUvs = uvs;
    vColor = color;
    vLight = unpackRgbe(light);
#ifdef LEANING
    vec3 beam = unpackBeam(lean, normalize(normal), vLight);
    vBeamX = beam.x, vBeamY = beam.y, vBeamZ = beam.z, vFacing = lean.w;
#endif

    vec4 steady = vec4(unpackRgbe(base), 0.0);
    vec4 specular = vec4(0.0);
#if defined(PHONG) && defined(PIXEL)
    specular = unpackWeights(weights0);
#elif defined(PHONG)
    specular.rgb = min(unpackWeights(weights0).rgb * blinnSum(position, normalize(normal)), 1.0);
#elif defined(LOCAL) && !defined(PIXEL)
    lightPoint(position, normalize(normal), ROUGHNESS * ROUGHNESS, steady, specular);
#elif defined(EXTENDED)
    vec4 bytes[9] = vec4[9](weights0, weights1, weights2, weights3, weights4, weights5, weights6, weights7, weights8);
    for (int i = 0; i < WEIGHT_GROUPS; i++) vWeights[i] = unpackWeights(bytes[i]);
#endif

#ifdef FLAT
    gl_FrontColor = steady;
    gl_FrontSecondaryColor = specular;
#else
    vBase = steady;
    vSpecular = specular;
#endif
}
