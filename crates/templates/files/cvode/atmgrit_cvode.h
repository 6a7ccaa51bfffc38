// Runs a CVODE model under atmgrit. SPDX-License-Identifier: MIT OR Apache-2.0
#pragma once

#include <cvode/cvode.h>
#include <nvector/nvector_serial.h>

#include "atmgrit.h"

// A system y' = rhs(t, y). It arrives as zeros, and what it points to must outlast the instance.
typedef struct {
  size_t size;
  const double *initial;
  CVRhsFn rhs;

  // The rest is optional.
  CVLsJacFn jacobian;            // otherwise difference quotients
  bool is_banded;                // otherwise the Jacobian is a dense SUNMatrix
  size_t half_bandwidth;         // its diagonals on either side of the main one
  const double *atol;            // one for each value, in place of the key `atol`
  const char *const *names;      // the components for the report, followed by NULL
  bool interleaved;              // whether they alternate in the state
  void *data;                    // the functions' user data
  void (*release)(void *data);   // called when the instance ends
  // Sets more of CVODE's options before each step, such as constraints. It returns 0 for success.
  int (*configure)(void *cvode, void *data);
} atmgrit_cvode;

// Yours to define. It is called for each rank and level, on several threads at once, so keep what
// changes out of global variables. Return ATMGRIT_OK, or what setup->host->fail returns.
atmgrit_status atmgrit_cvode_create(const atmgrit_setup *setup, atmgrit_cvode *model);

// The number of that name in the run file's table `parameters`, or else `otherwise`. A name in the
// table that atmgrit_cvode_create never asks for is refused.
double atmgrit_cvode_parameter(const atmgrit_setup *setup, const char *name, double otherwise);
