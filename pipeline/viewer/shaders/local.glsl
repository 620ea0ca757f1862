// Classic local illumination, as in pipeline/shading/local.py.
// HIGHLIGHT is -1 for none, 0 for Phong, 1 for Blinn-Phong and 2 for Torrance-Sparrow.

const float PI = 3.14159265;
uniform vec4 lights[3 * LIGHTS];  // place and w, axis and cone scale, intensity and cone offset

float highlight(float alpha, float nv, float nl, float nh, float vl, float vh) {
    float exponent = max(2.0 / (alpha * alpha) - 2.0, 1.0);
#if HIGHLIGHT == 0
    return (0.25 * exponent + 2.0) / (2.0 * PI) * pow(max(2.0 * nv * nl - vl, 1e-20), 0.25 * exponent) * nl;
#elif HIGHLIGHT == 1
    return (exponent + 8.0) / (8.0 * PI) * pow(nh, exponent) * nl;
#elif HIGHLIGHT == 2
    float seen = max(nv, MIN_VIEW_COSINE);
    float tilt = acos(nh) / alpha;
    float facets = exp(-tilt * tilt) / (PI * alpha * alpha);
    return facets * min(1.0, 2.0 * nh * min(seen, nl) / max(vh, 1e-4)) / (4.0 * seen);
#else
    return 0.0;
#endif
}

// The last component of `diffuse` is the highlight's mean share of the way from f0 to f90.
void lightPoint(vec3 point, vec3 n, float alpha, out vec4 diffuse, out vec4 specular) {
    vec3 v = normalize(eye - point);
    diffuse = specular = vec4(0.0);
    for (int i = 0; i < LIGHTS; i++) {
        vec3 offset = lights[3 * i].xyz - lights[3 * i].w * point;
        vec3 l = normalize(offset);
        vec3 h = normalize(v + l);
        float nl = max(dot(n, l), 0.0);
        float cone = clamp(lights[3 * i + 2].w - lights[3 * i + 1].w * dot(lights[3 * i + 1].xyz, l), 0.0, 1.0);
        vec3 arriving = lights[3 * i + 2].rgb * cone * cone / (dot(offset, offset) + 1e-12);
        float nh = clamp(dot(n, h), 1e-20, 1.0);
        vec3 lobe = arriving * highlight(max(alpha, MIN_ALPHA), dot(n, v), nl, nh, dot(v, l), dot(v, h));
        diffuse.rgb += arriving * nl / PI;
        specular.rgb += lobe;
#if HIGHLIGHT == 2
        diffuse.a += dot(lobe, vec3(1.0)) * schlick(dot(v, h));
#endif
    }
    diffuse.a /= dot(specular.rgb, vec3(1.0)) + 1e-20;
}
