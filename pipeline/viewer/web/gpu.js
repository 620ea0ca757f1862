// WebGL2 objects, each made once. All are gone when the context is lost, so this is then made anew.

const SAMPLES = 4;

function remember(cache, key, make) {
  if (!cache.has(key)) cache.set(key, make());
  return cache.get(key);
}

export class Gpu {
  #programs = new Map();
  #buffers = new Map();
  #textures = new Map();

  constructor(gl) {
    this.gl = gl;
    this.anisotropy = gl.getExtension("EXT_texture_filter_anisotropic");
    const halfFloats = gl.getExtension("EXT_color_buffer_float") ?? gl.getExtension("EXT_color_buffer_half_float");
    this.lightFormat = halfFloats ? gl.RGBA16F : gl.SRGB8_ALPHA8; // for linear light
  }

  program(name, vertexSource, fragmentSource, defines = {}) {
    const lines = Object.entries(defines).map(([key, value]) => `#define ${key} ${value}\n`);
    const head = `#version 300 es\n${lines.join("")}`;
    return remember(this.#programs, name + head, () => this.#link(head + vertexSource, head + fragmentSource));
  }

  #link(vertexSource, fragmentSource) {
    const { gl } = this;
    const handle = gl.createProgram();
    const shaders = [vertexSource, fragmentSource].map((source, i) => {
      const shader = gl.createShader(i ? gl.FRAGMENT_SHADER : gl.VERTEX_SHADER);
      gl.shaderSource(shader, source);
      gl.compileShader(shader);
      gl.attachShader(handle, shader);
      return shader;
    });
    gl.linkProgram(handle);
    if (!gl.getProgramParameter(handle, gl.LINK_STATUS)) {
      throw new Error([gl.getProgramInfoLog(handle), ...shaders.map((one) => gl.getShaderInfoLog(one))].join(" "));
    }
    const setters = new Map();
    let textureUnits = 0;
    for (let i = 0; i < gl.getProgramParameter(handle, gl.ACTIVE_UNIFORMS); i++) {
      const { name, type } = gl.getActiveUniform(handle, i);
      const setter = this.#setter(type, gl.getUniformLocation(handle, name), textureUnits);
      if (type === gl.SAMPLER_2D || type === gl.SAMPLER_CUBE) textureUnits++;
      setters.set(name.replace("[0]", ""), setter);
    }
    return { handle, setters };
  }

  #setter(type, location, textureUnit) {
    const { gl } = this;
    const sampler = (kind) => (texture) => {
      gl.activeTexture(gl.TEXTURE0 + textureUnit);
      gl.bindTexture(kind, texture);
      gl.uniform1i(location, textureUnit);
    };
    return {
      [gl.FLOAT]: (value) => gl.uniform1f(location, value),
      [gl.INT]: (value) => gl.uniform1i(location, value),
      [gl.BOOL]: (value) => gl.uniform1i(location, value),
      [gl.FLOAT_VEC2]: (value) => gl.uniform2fv(location, value),
      [gl.FLOAT_VEC3]: (value) => gl.uniform3fv(location, value),
      [gl.FLOAT_VEC4]: (value) => gl.uniform4fv(location, value),
      [gl.FLOAT_MAT3]: (value) => gl.uniformMatrix3fv(location, false, value),
      [gl.FLOAT_MAT4]: (value) => gl.uniformMatrix4fv(location, false, value),
      [gl.SAMPLER_2D]: sampler(gl.TEXTURE_2D),
      [gl.SAMPLER_CUBE]: sampler(gl.TEXTURE_CUBE_MAP),
    }[type];
  }

  /** Binds a program, and sets those of the uniforms that it has. */
  use(program, ...groups) {
    this.gl.useProgram(program.handle);
    for (const uniforms of groups) {
      for (const name in uniforms) program.setters.get(name)?.(uniforms[name]);
    }
  }

  #bindBuffer(target, array) {
    const { gl } = this;
    const isNew = !this.#buffers.has(array);
    gl.bindBuffer(target, remember(this.#buffers, array, () => gl.createBuffer()));
    if (isNew) gl.bufferData(target, array, gl.STATIC_DRAW);
  }

  /** A function that draws [start, end] ranges of the indices, once `program` is in use. */
  mesh(program, attributes, triangles) {
    const { gl } = this;
    const types = { Float32Array: gl.FLOAT, Int16Array: gl.SHORT, Uint8Array: gl.UNSIGNED_BYTE };
    const count = attributes.position.length / 3;
    const vertexArray = gl.createVertexArray();
    gl.bindVertexArray(vertexArray);
    for (const [name, array] of Object.entries(attributes)) {
      const location = gl.getAttribLocation(program.handle, name);
      if (location < 0) continue;
      this.#bindBuffer(gl.ARRAY_BUFFER, array);
      gl.enableVertexAttribArray(location);
      gl.vertexAttribPointer(location, array.length / count, types[array.constructor.name], true, 0, 0);
    }
    this.#bindBuffer(gl.ELEMENT_ARRAY_BUFFER, triangles);
    const indexType = triangles instanceof Uint16Array ? gl.UNSIGNED_SHORT : gl.UNSIGNED_INT;
    return (ranges) => {
      gl.bindVertexArray(vertexArray);
      for (const [start, end] of ranges) {
        gl.drawElements(gl.TRIANGLES, end - start, indexType, start * triangles.BYTES_PER_ELEMENT);
      }
    };
  }

  drawScreen() {
    this.gl.bindVertexArray(null);
    this.gl.drawArrays(this.gl.TRIANGLES, 0, 3);
  }

  /** A multisampled framebuffer with depth, and colours of these formats. */
  antialiased(formats, size, wanted = SAMPLES) {
    const { gl } = this;
    const mostSamples = (format) => gl.getInternalformatParameter(gl.RENDERBUFFER, format, gl.SAMPLES)[0] ?? 0;
    const samples = Math.min(wanted, ...formats.map(mostSamples));
    const framebuffer = gl.createFramebuffer();
    gl.bindFramebuffer(gl.FRAMEBUFFER, framebuffer);
    const renderbuffers = [...formats, gl.DEPTH_COMPONENT24].map((format, i) => {
      const renderbuffer = gl.createRenderbuffer();
      gl.bindRenderbuffer(gl.RENDERBUFFER, renderbuffer);
      gl.renderbufferStorageMultisample(gl.RENDERBUFFER, samples, format, ...size);
      const attachment = i < formats.length ? gl.COLOR_ATTACHMENT0 + i : gl.DEPTH_ATTACHMENT;
      gl.framebufferRenderbuffer(gl.FRAMEBUFFER, attachment, gl.RENDERBUFFER, renderbuffer);
      return renderbuffer;
    });
    const release = () => {
      gl.deleteFramebuffer(framebuffer);
      for (const renderbuffer of renderbuffers) gl.deleteRenderbuffer(renderbuffer);
    };
    return { framebuffer, release };
  }

  /** An empty texture, left bound. */
  newTexture(filter, wrapU = "clamp", wrapV = "clamp", kind = this.gl.TEXTURE_2D) {
    const { gl } = this;
    const wraps = { repeat: gl.REPEAT, clamp: gl.CLAMP_TO_EDGE, mirror: gl.MIRRORED_REPEAT };
    const texture = gl.createTexture();
    gl.bindTexture(kind, texture);
    gl.texParameteri(kind, gl.TEXTURE_MIN_FILTER, filter);
    gl.texParameteri(kind, gl.TEXTURE_MAG_FILTER, filter === gl.NEAREST ? filter : gl.LINEAR);
    gl.texParameteri(kind, gl.TEXTURE_WRAP_S, wraps[wrapU]);
    gl.texParameteri(kind, gl.TEXTURE_WRAP_T, wraps[wrapV]);
    return texture;
  }

  imageTexture(images, use) {
    const { gl, anisotropy } = this;
    return remember(this.#textures, JSON.stringify(use), () => {
      const texture = this.newTexture(gl.LINEAR_MIPMAP_LINEAR, use.wrapU, use.wrapV);
      if (use.nearest) gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MAG_FILTER, gl.NEAREST);
      const format = use.srgb ? gl.SRGB8_ALPHA8 : gl.RGBA8;
      gl.texImage2D(gl.TEXTURE_2D, 0, format, gl.RGBA, gl.UNSIGNED_BYTE, images[use.image]);
      gl.generateMipmap(gl.TEXTURE_2D);
      if (anisotropy && !use.nearest) { // some drivers smooth whatever is anisotropic
        const most = gl.getParameter(anisotropy.MAX_TEXTURE_MAX_ANISOTROPY_EXT);
        gl.texParameterf(gl.TEXTURE_2D, anisotropy.TEXTURE_MAX_ANISOTROPY_EXT, most);
      }
      return texture;
    });
  }
}
